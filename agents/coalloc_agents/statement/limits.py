"""The most that one node's statement may hold. docs/scenarios.md lists them."""

PARTS = 1_000
"""With every step of a series counted. A node's step is dense, so its time grows with the cube of this."""
PRIVATE_ROWS = 5_000
"""With every step, and every segment of a piecewise cost, counted."""
MAGNITUDE = 1e30
NEGLIGIBLE = 1e-100
"""A smaller number is read as zero, or its square and its reciprocal would leave the range of a float."""
