"""Replicates that each have their own timeline, in the compiled engines."""
