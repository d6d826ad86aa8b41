"""Humans on the operator's side."""
