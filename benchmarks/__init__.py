"""Measurements of speed, scale and robustness. docs/performance.md has the method and the figures."""
