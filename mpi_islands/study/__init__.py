"""A grid of runs over sizes and rules."""
