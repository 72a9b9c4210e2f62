"""The events that a model offers to its individuals."""
