"""What the loops that run a landscape have in common."""
