"""Figures of the theory alone."""
