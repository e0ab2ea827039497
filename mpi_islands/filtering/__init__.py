"""The island filter, one step at a time."""
