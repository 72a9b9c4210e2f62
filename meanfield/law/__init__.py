"""What a community is: its rates, their causes, its parameters and the five papers' equations."""
