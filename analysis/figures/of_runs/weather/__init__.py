"""A replicate in its weather."""
