"""The model interface, the steps that a model sees, and finding a model by its name."""
