"""The `rng` that a model is given."""
