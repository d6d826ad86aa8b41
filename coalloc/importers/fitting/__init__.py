"""Fitting a person's response or utility to what they were seen to do."""
