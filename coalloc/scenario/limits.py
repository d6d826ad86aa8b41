"""The most that a scenario may hold. docs/scenarios.md lists them."""

FILE_BYTES = 16 * 2**20
NESTING = 20
VALUES = 2_000_000
"""Numbers, names, lists and maps in one file, with every alias counted at its full size."""
ALIASES = 50_000
NODES = 4_000
EDGES = 100_000
ROWS = 500
PARTS = 500
TOTAL_PARTS = 20_000
FAULTS = 1_000
MAGNITUDE = 1e30
