"""Counts or densities over time, as labs keep them."""
