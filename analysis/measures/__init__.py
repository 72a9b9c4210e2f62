"""Quantities that are measured from simulations."""
