"""Finding the best values, and those that are nearly as good."""
