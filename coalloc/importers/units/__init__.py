"""Dispatches from files of generating units."""
