"""Compiled random streams, weights and resampling."""
