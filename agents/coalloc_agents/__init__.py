"""A node as a process: its event loop, its orders and its station; and an agent's own problem."""
