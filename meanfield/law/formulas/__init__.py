"""Formulas as trees: reading, printing, multiplying out, differentiating, bounding and evaluating them."""
