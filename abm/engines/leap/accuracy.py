"""The two numbers that set the accuracy of `leap`."""

TOLERANCE = 0.03  # a leap lasts at most this share of any species' time scale
RARE = 100  # below this count a species is simulated exactly
