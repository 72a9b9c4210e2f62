"""The figures of a run on a landscape."""
