"""Residual balancing: how `admm` adapts each channel's ρ = ρ₀·2^(level/16), which spares users any tuning.

The level shifts so that a channel's two residuals stay alike: the disagreement p_j − p, and ρ times the imbalance
f_j + f. Ends that adapt apart diverge under loss, so each sends its level and moves halfway to the other's.
"""

from typing import NamedTuple

import numpy as np

from coalloc_core.frames import MOST_LEVEL
from coalloc_core.laws.channels import Theirs
from coalloc_core.laws.tuning import ADMM
from coalloc_core.models import Array

LEVELS_PER_OCTAVE = 16


class Rhos(NamedTuple):
    """The arrays are of links × channels."""

    level: Array
    rho: Array
    trend: Array
    """Says which residual has lately been the larger, between −1 and 1."""
    age: float = 0.0
    """The rounds of fresh frames since the node last began to shift at full speed."""
    settled: bool = False
    """Whether the links have been within the tolerance in those rounds."""
    stalls: int = 0
    """How often the node has returned to full speed since its links were last within the tolerance."""


class Balancer:
    def __init__(self, unit: Array, start: Array, rows: int) -> None:
        """`unit` is ρ₀, which both ends of a link share. `start` is this end's own first guess."""
        self._unit = unit
        coupled = unit.shape[1] > rows
        self._shift = ADMM.coupled_shift if coupled else ADMM.shift
        self._patience = ADMM.coupled_patience if coupled else ADMM.patience
        furthest = MOST_LEVEL - LEVELS_PER_OCTAVE * ADMM.row_octaves
        middle = (LEVELS_PER_OCTAVE * np.log2(start / unit)).clip(-furthest, furthest)
        reach = LEVELS_PER_OCTAVE * np.where(np.arange(unit.shape[1]) < rows, ADMM.row_octaves, ADMM.part_octaves)
        self._bottom = middle - reach
        self._top = middle + reach
        self.start = self.at(middle)

    def at(self, level: Array) -> Rhos:
        return Rhos(level, self._unit * np.exp2(level / LEVELS_PER_OCTAVE), 0 * level)

    def shift(
        self, rhos: Rhos, theirs: Theirs, disagreement: Array, imbalance: Array, error: Array, tol: float, free: Array
    ) -> Rhos:
        """Only channels that have news shift, and only where `free` is not 0."""
        worst = error.item(error.argmax()) if error.size else 0.0
        upset = worst > ADMM.upset and (rhos.settled or rhos.age > ADMM.stalled * self._patience * 2**rhos.stalls)
        age = 0.0 if upset else rhos.age + theirs.news
        telling = theirs.fresh * np.logical_and(error > ADMM.noise * tol, free)
        # This is (d² − (ρ·i)²)/(d² + (ρ·i)²) for disagreement d and imbalance i, in a form that cannot overflow.
        balance = np.cos(2.0 * np.arctan2(rhos.rho * imbalance, disagreement))
        trend = rhos.trend - ADMM.smoothing * telling * (balance + rhos.trend)
        speed = self._shift * (self._patience / (self._patience + age)) ** 2
        met = rhos.level + 0.5 * theirs.fresh * (theirs.level - rhos.level)
        # The range limits only this end's own shift. Ends that guessed far apart could otherwise never agree.
        level = np.minimum(met + speed * telling * trend, np.maximum(met, self._top))
        level = np.maximum(level, np.minimum(met, self._bottom))
        settled = worst <= tol or (rhos.settled and not upset)
        stalls = 0 if rhos.settled else rhos.stalls + upset
        return Rhos(level, self._unit * np.exp2(level / LEVELS_PER_OCTAVE), trend, age, settled, stalls)
