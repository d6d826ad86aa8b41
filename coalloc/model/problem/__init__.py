"""The whole problem, as far as the operator knows it."""
