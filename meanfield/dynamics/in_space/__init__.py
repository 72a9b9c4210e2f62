"""The equations on a landscape: the limit of its individuals for a large size."""
