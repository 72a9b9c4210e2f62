"""The likeliest way to a loss in a large population, and the exponent of its rarity."""
