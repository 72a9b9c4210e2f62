"""Figures of an ensemble beside the theory."""
