"""What the equations do in the long run."""
