"""The island filter, one step at a time, and the collectors that plug into it."""
