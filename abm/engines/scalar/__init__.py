"""What the loops that run one replicate at a time have in common."""
