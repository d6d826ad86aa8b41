"""Typical sizes, prices and gradients, read off a problem's data without solving it.

The operator reads them off the whole problem. Where nobody knows that, each node reads them off its own.
"""
