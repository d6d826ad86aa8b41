"""How `admm` adapts each channel's impedance Z = Z₀·2^(gear/16), which is what spares users any tuning.

The gear shifts so that a channel's two mismatches, p_j − p and Z·(f_j + f), stay alike. Ends that adapt apart diverge
under loss, so each sends its gear and moves halfway to the other's.
"""

from typing import NamedTuple

import numpy as np

from coalloc_core.laws.channels import Theirs
from coalloc_core.models import Array

GEARS_PER_OCTAVE = 16
RANGE = 20.0 * GEARS_PER_OCTAVE
"""How far a channel may go from its start. Between nodes that prices cannot move, it would go on until solves fail."""
PARTS_RANGE = 8.0 * GEARS_PER_OCTAVE
"""The same for a channel of x. Where a bound or a person's limit holds one end still, a wider one stalls the link."""
MOST = 1000
"""That a frame can carry."""
SHIFT = 6.0
"""The most gears that one fresh frame can shift."""
SMOOTHING = 0.3
PATIENCE = 600
"""Rounds after which gears shift a quarter as fast. Endless shifts can feed a linear problem's swings."""
COUPLED_SHIFT, COUPLED_PATIENCE = 3.0, 150
"""The same at a node whose links carry x. Its two kinds of channel answer each other's shifts, and swing if quicker."""
UPSET = 1e-3
"""The error at which a node that has once settled shifts at full speed again."""
STALLED = 5
"""In patiences: the age at which an error still that large does the same. An outage can use up a node's patience, and
leave it in gears that suited only the outage. The age doubles each time, so that the shifts still die down."""
NOISE = 0.01
"""Of the tolerance. Where both ends agree better than this, as on a slack row, the mismatches say nothing of Z."""


class Gears(NamedTuple):
    """The arrays are of links × channels."""

    gear: Array
    impedance: Array
    trend: Array
    """Between −1 and 1: which mismatch has lately been the larger."""
    age: float = 0.0
    """Rounds of fresh frames since the last upset."""
    settled: bool = False
    """Whether the links have been within the tolerance since then."""
    stalls: int = 0
    """Since they last were."""


class Gearbox:
    def __init__(self, unit: Array, start: Array, rows: int) -> None:
        """`unit` is Z₀, which both ends of a link share. `start` is this end's own first guess."""
        self._first, coupled = unit, unit.shape[1] > rows
        self._shift, self._patience = (COUPLED_SHIFT, COUPLED_PATIENCE) if coupled else (SHIFT, PATIENCE)
        middle = (GEARS_PER_OCTAVE * np.log2(start / unit)).clip(RANGE - MOST, MOST - RANGE)
        reach = np.where(np.arange(unit.shape[1]) < rows, RANGE, PARTS_RANGE)
        self._bottom, self._top = middle - reach, middle + reach
        self.start = self.at(middle)

    def at(self, gear: Array) -> Gears:
        return Gears(gear, self._first * np.exp2(gear / GEARS_PER_OCTAVE), 0 * gear)

    def shift(self, gears: Gears, theirs: Theirs, gap: Array, leak: Array, error: Array, tol: float) -> Gears:
        """`gap` is p_j − p, and `leak` is f_j + f. Only channels that have news shift."""
        worst = error.item(error.argmax()) if error.size else 0.0
        upset = worst > UPSET and (gears.settled or gears.age > STALLED * self._patience * 2**gears.stalls)
        age = 0.0 if upset else gears.age + theirs.news
        telling = theirs.fresh * np.logical_and(error > NOISE * tol, gap)
        # (gap² − (Z·leak)²)/(gap² + (Z·leak)²), in a form that cannot overflow
        balance = np.cos(2.0 * np.arctan2(gears.impedance * leak, gap))
        trend = gears.trend - SMOOTHING * telling * (balance + gears.trend)
        speed = self._shift * (self._patience / (self._patience + age)) ** 2
        met = gears.gear + 0.5 * theirs.fresh * (theirs.gear - gears.gear)
        # The range limits only this end's own shift. Ends that guessed far apart could otherwise never agree.
        gear = np.minimum(met + speed * telling * trend, np.maximum(met, self._top))
        gear = np.maximum(gear, np.minimum(met, self._bottom))
        settled = worst <= tol or (gears.settled and not upset)
        stalls = 0 if gears.settled else gears.stalls + upset
        return Gears(gear, self._first * np.exp2(gear / GEARS_PER_OCTAVE), trend, age, settled, stalls)
