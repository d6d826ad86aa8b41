"""The autonomous agent: its local problem and its process."""
