"""Equilibria and cycles followed over a parameter."""
