"""Frames, costs, update laws and state machines. Nothing here does I/O or reads a clock."""
