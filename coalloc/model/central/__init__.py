"""The central reference, which nodes never see and do not need."""
