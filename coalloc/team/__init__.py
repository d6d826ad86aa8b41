"""A running team: its observer, its processes or its simulation, and the record that it leaves."""
