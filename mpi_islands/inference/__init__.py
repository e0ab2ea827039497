"""Parameter estimation by particle marginal Metropolis-Hastings."""
