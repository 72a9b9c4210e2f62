"""One replicate of Mesa agents, as it runs."""
