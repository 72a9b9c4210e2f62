"""A community's parameters from observations over time."""
