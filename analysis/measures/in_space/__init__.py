"""Individuals beside the theory of a landscape."""
