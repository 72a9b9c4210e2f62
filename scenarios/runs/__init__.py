"""Simulating ensembles and keeping them."""
