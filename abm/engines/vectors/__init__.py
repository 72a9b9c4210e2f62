"""What the loops that run several replicates side by side have in common."""
