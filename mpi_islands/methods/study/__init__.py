"""`study`: a grid of runs over sizes and rules."""
