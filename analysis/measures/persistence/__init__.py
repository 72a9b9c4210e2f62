"""How long a community lasts: the time to its first loss, at any size."""
