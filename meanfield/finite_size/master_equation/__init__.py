"""The exact distribution of the counts, while they are small."""
