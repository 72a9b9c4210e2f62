"""How many replicates the vector loop runs side by side."""

LANES = 8  # one AVX-512 register of doubles; wider is slower
