"""Splitting a scenario into one brief per node."""
