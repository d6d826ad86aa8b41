"""Reading, checking and holding scenarios."""
