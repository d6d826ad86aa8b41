"""One run or simulation, from a user's options to a result."""
