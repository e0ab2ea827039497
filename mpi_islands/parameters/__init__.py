"""A model's parameters: their names, their values and their priors."""
