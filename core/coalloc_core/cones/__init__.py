"""Rows that hold together, because their values lie in a convex cone."""

from coalloc_core.cones.contact import Contact
from coalloc_core.cones.kinds import Exponential, Kind, Norm, Power, Squares
from coalloc_core.cones.rows import NO_CONES, Cones

__all__ = ["NO_CONES", "Cones", "Contact", "Exponential", "Kind", "Norm", "Power", "Squares"]
