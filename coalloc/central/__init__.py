"""What only the operator may compute, because it needs the whole problem."""
