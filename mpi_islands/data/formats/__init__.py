"""Decoding files and Python objects into tables."""
