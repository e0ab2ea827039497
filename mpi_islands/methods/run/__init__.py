"""`run`: replicates of the filter at given parameters."""
