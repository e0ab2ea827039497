"""`fit` on coupled units."""
