"""Dates and times: those of the rows, of the start and of a forecast."""
