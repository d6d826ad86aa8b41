"""A node's statement: its section of a scenario, checked and compiled with NumPy alone, so that a node can do it."""
