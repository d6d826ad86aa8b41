"""Judging a team: reports and the time go in, a verdict and orders come out. Nothing here does I/O."""
