"""Formulas from text, and back."""
