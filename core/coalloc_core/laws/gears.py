"""How `admm` adapts each channel's impedance Z = Z₀·2^(gear/16), which is what spares users any tuning.

The gear shifts so that a channel's two mismatches, p_j − p and Z·(f_j + f), stay alike. Ends that adapt apart diverge
under loss, so each sends its gear and moves halfway to the other's.
"""

from typing import NamedTuple

import numpy as np

from coalloc_core.models import Array

GEARS_PER_OCTAVE = 16
RANGE = 20.0 * GEARS_PER_OCTAVE
"""How far a channel may go from Z₀. On an infeasible problem it would go on until the numbers overflow."""
ROUGH_RANGE = 60.0 * GEARS_PER_OCTAVE
"""The same where Z₀ is only a guess."""
SHIFT = 4.0
"""The most gears that one fresh frame can shift."""
SMOOTHING = 0.3
PATIENCE = 300
"""Fresh frames after which a channel shifts a quarter as fast. Endless shifts can feed a linear problem's swings."""
UPSET = 1e-3
"""The error at which a channel that has once settled shifts at full speed again."""
NOISE = 0.01
"""Of the tolerance. Where both ends agree better than this, as on a slack row, the mismatches say nothing of Z."""


class Gears(NamedTuple):
    """Each is an array of links × channels."""

    gear: Array
    trend: Array
    """Between −1 and 1: which mismatch has lately been the larger."""
    age: Array
    """Fresh frames since the last upset."""
    settled: Array
    """1 where the channel has been within the tolerance since then."""

    @classmethod
    def at(cls, gear: Array) -> "Gears":
        return cls(gear, 0 * gear, 0 * gear, 0 * gear)

    def factor(self) -> Array:
        return np.exp2(self.gear / GEARS_PER_OCTAVE)


def shifted(
    gears: Gears, theirs: Array, gap: Array, surge: Array, error: Array, fresh: Array, tol: float, reach: float
) -> Gears:
    """`gap` is p_j − p, `surge` is Z·(f_j + f), and `fresh` is 1 on the channels that have news."""
    calm = 1.0 - gears.settled * (error > UPSET)
    age = (gears.age + fresh * (error > tol)) * calm
    settled = np.maximum(gears.settled * calm, fresh * (error <= tol))
    telling = fresh * ((error > NOISE * tol) & (gap != 0))
    balance = -np.cos(2 * np.arctan2(surge, gap))  # (surge² − gap²)/(surge² + gap²), which cannot overflow
    trend = gears.trend + SMOOTHING * telling * (balance - gears.trend)
    gear = (
        gears.gear
        + 0.5 * fresh * (theirs - gears.gear)
        + telling * trend * (SHIFT * PATIENCE**2 / (PATIENCE + age) ** 2)
    )
    return Gears(np.minimum(np.maximum(gear, -reach), reach), trend, age, settled)
