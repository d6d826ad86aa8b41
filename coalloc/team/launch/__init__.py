"""Launching a team on this machine: node processes and a private broker."""
