"""`fit --method smc2`: each island has its own parameters."""
