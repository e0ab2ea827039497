"""`fit` by particle marginal Metropolis-Hastings."""
