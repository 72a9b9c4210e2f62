"""Populations that are followed until they lose a species, plainly or with weights."""
