"""A community's equations for a reader."""
