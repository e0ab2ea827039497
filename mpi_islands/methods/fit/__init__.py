"""`fit`: the posterior of some parameters, by either of two samplers."""
