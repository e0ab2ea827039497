"""`scan`: the likelihood at many points."""
