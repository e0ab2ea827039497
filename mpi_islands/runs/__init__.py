"""What surrounds the filter in a job: preparing, watching the clock, checkpointing, reporting."""
