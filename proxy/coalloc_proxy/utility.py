"""Subjective utility of two-outcome prospects: expected utility, cumulative prospect theory and regret theory.

Relying on an agent is such a prospect: it saves labour if the agent succeeds, and costs a failure if not.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from coalloc_core.models import Array, array


@dataclass(frozen=True)
class Prospects:
    """Each gives `high` with probability `chance`, and else `low` ≤ `high`."""

    high: Array
    chance: Array
    low: Array

    @classmethod
    def of(cls, outcome: Array, chance: Array, otherwise: Array) -> Self:
        """From outcomes in either order."""
        better = outcome >= otherwise
        return cls(np.maximum(outcome, otherwise), np.where(better, chance, 1 - chance), np.minimum(outcome, otherwise))

    def in_units_of(self, amount: float) -> Self:
        return type(self)(self.high / amount, self.chance, self.low / amount)

    @property
    def mean(self) -> Array:
        return self.chance * self.high + (1 - self.chance) * self.low


class Utility(ABC):
    RANGES: ClassVar[dict[str, tuple[float, float]]]
    """The least and the most that each parameter may be."""

    def __post_init__(self) -> None:
        for name, (least, most) in self.RANGES.items():
            if not least <= getattr(self, name) <= most:
                raise ValueError(f"{name} is {getattr(self, name):g}, but must be from {least:g} to {most:g}")

    @abstractmethod
    def cash_equivalent(self, prospects: Prospects) -> Array:
        """The sure amount that feels as good."""

    def advantage(self, of: Prospects, over: Prospects, correlation: Array) -> Array:
        """How much better one prospect feels than another."""
        return self.cash_equivalent(of) - self.cash_equivalent(over)


@dataclass(frozen=True)
class ExpectedUtility(Utility):
    """u(c) = E u(outcome), with u(v) = (1 − exp(−risk_aversion·v))/risk_aversion."""

    risk_aversion: float = 0.0
    RANGES: ClassVar = {"risk_aversion": (-np.inf, np.inf)}

    def cash_equivalent(self, prospects: Prospects) -> Array:
        a = self.risk_aversion
        p = prospects
        if abs(a) * (p.high - p.low).max() < 1e-9:
            return p.mean
        with np.errstate(divide="ignore"):
            return array(-np.logaddexp(np.log(p.chance) - a * p.high, np.log1p(-p.chance) - a * p.low) / a)


@dataclass(frozen=True)
class ProspectTheory(Utility):
    """v(gain) = gain^alpha and v(−loss) = −loss_aversion·loss^beta, under rank-dependent weights
    w(p) = p^g/(p^g + (1 − p)^g)^(1/g), with g = gamma for gains and delta for losses.

    The defaults are the estimates of Tversky and Kahneman (1992).
    """

    alpha: float = 0.88
    beta: float = 0.88
    loss_aversion: float = 2.25
    gamma: float = 0.61
    delta: float = 0.69
    # Below 0.28, w no longer rises with p.
    RANGES: ClassVar = {
        "alpha": (0.1, 3),
        "beta": (0.1, 3),
        "loss_aversion": (0.01, 100),
        "gamma": (0.28, 3),
        "delta": (0.28, 3),
    }

    def cash_equivalent(self, prospects: Prospects) -> Array:
        p = prospects
        best, worst = _weight(p.chance, self.gamma), _weight(1 - p.chance, self.delta)
        gains = best * np.maximum(p.high, 0) ** self.alpha + (1 - best) * np.maximum(p.low, 0) ** self.alpha
        losses = worst * np.maximum(-p.low, 0) ** self.beta + (1 - worst) * np.maximum(-p.high, 0) ** self.beta
        value = gains - self.loss_aversion * losses
        size = np.abs(value)
        return np.where(value >= 0, size ** (1 / self.alpha), -((size / self.loss_aversion) ** (1 / self.beta)))


@dataclass(frozen=True)
class RegretTheory(Utility):
    """The advantage of B over A is Q⁻¹(E Q(u(b) − u(a))), with Q(d) = sign(d)·|d|^regret and expected utility's u.

    A cash equivalent is judged against getting nothing, which is what doing the task oneself gives.
    """

    risk_aversion: float = 0.0
    regret: float = 1.2
    RANGES: ClassVar = {"risk_aversion": (-np.inf, np.inf), "regret": (0.3, 3)}

    def cash_equivalent(self, prospects: Prospects) -> Array:
        zero = np.zeros_like(prospects.high)
        a = self.risk_aversion
        felt = self.advantage(prospects, Prospects(zero, zero, zero), zero)
        with np.errstate(divide="ignore"):
            cash = -np.log1p(np.maximum(-a * felt, -1)) / a if a else felt
        return np.clip(cash, prospects.low, prospects.high)

    def advantage(self, of: Prospects, over: Prospects, correlation: Array) -> Array:
        """`correlation` runs from −1 (outcomes as opposed as they can be) through 0 (independent) to 1."""
        p, q = of.chance, over.chance
        extreme = np.where(correlation > 0, np.minimum(p, q), np.maximum(p + q - 1, 0))
        both = p * q + np.abs(correlation) * (extreme - p * q)
        states = (
            (both, of.high, over.high),
            (p - both, of.high, over.low),
            (q - both, of.low, over.high),
            (1 - p - q + both, of.low, over.low),
        )
        felt = sum(
            chance * _signed_power(self._u(got) - self._u(missed), self.regret) for chance, got, missed in states
        )
        return _signed_power(array(felt), 1 / self.regret)

    def _u(self, outcome: Array) -> Array:
        a = self.risk_aversion
        return -np.expm1(np.minimum(-a * outcome, 150)) / a if a else outcome


def _weight(p: Array, curvature: float) -> Array:
    return p**curvature / (p**curvature + (1 - p) ** curvature) ** (1 / curvature)


def _signed_power(value: Array, exponent: float) -> Array:
    return array(np.sign(value) * np.abs(value) ** exponent)


UTILITIES: dict[str, type[Utility]] = {
    "expected-utility": ExpectedUtility,
    "prospect-theory": ProspectTheory,
    "regret-theory": RegretTheory,
}
