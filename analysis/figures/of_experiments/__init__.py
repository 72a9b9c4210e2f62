"""Figures of many ensembles together."""
