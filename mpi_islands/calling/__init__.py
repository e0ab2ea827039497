"""Calling a model on blocks of islands, and testing it for faults."""
