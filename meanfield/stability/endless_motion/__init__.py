"""Attractors on which the equations never come to rest."""
