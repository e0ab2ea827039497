"""The model interface, the built-in models, and how the filter calls a model."""
