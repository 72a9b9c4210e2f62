"""Proofs about every solution of a community's equations."""
