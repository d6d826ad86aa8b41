"""The most that one node's statement may hold. docs/scenarios.md lists them."""

PARTS = 20_000
"""With every step of a series counted."""
DENSE_PARTS = 1_000
"""For a node whose work grows with the square of its parts or worse: a human, an agent that one responds to, and an
agent with whole numbers or a plugin's cost."""
PRIVATE_ROWS = 100_000
"""With every step, and every segment of a piecewise cost, counted."""
NONZEROS = 10_000_000
"""Coefficients in all of the node's rows, with every step counted."""
MAGNITUDE = 1e30
NEGLIGIBLE = 1e-100
"""A smaller number is read as zero, or its square and its reciprocal would leave the range of a float."""
