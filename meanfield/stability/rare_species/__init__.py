"""What a species does while it is rare."""
