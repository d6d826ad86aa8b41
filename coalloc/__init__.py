"""Distributed resource allocation for teams of machines and people."""
