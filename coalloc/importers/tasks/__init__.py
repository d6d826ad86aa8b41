"""Assignments from tables of tasks against workers."""
