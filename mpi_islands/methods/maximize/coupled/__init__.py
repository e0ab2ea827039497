"""`maximize` on coupled units."""
