"""`maximize`: maximum likelihood and profiles, by iterated filtering."""
