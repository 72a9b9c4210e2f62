"""The findings about species while they are rare."""
