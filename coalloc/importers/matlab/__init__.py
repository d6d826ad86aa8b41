"""Enough of MATLAB's language to work out what a case file's statements do to its arrays. Nothing is executed."""
