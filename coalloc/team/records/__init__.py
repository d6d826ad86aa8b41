"""What a run leaves behind: its time series, its events and its record on disk."""
