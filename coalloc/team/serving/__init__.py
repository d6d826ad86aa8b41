"""Serving and steering a live team: the observer on the broker, its clients, and the team file."""
