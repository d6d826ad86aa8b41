"""The same nodes and observer in one process, on a virtual clock."""
