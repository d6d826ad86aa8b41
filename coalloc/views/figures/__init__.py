"""Figures and reports, drawn with Matplotlib."""
