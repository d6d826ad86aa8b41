"""Seeded problems in whole numbers whose figures range from 1e-9 to 1e12, each with its exact optimum.

The optimum comes from trying every choice in rational arithmetic. One part may be too wide to try, or a fraction.
Given the others, it has an interval, and a linear cost is least at one end of that.
"""

import itertools
import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np


@dataclass(frozen=True)
class Scaled:
    data: dict
    optimum: float
    """Infinite if no choice meets the rows."""
    rounding: float
    """By how much a cost that is added up in floating point may be wrong."""

    def false_claim(self, result):
        """What a result says that is not so. A choice that misses a row by less than the tolerance may cost less."""
        if result.status == "diverged" or (result.status == "infeasible" and self.optimum < math.inf):
            return str(result.status)
        if result.bound is not None and result.bound > self.optimum + self.rounding:
            return f"the bound {result.bound}"
        if result.status == "converged" and result.cost - self.optimum > 1e-6 * abs(result.cost) + self.rounding:
            return f"converged at {result.cost}"
        return None


def widely_scaled(seed):
    rng = np.random.default_rng(seed)
    count, height = int(rng.integers(2, 6)), int(rng.integers(1, 4))

    def figures(*shape):
        """They are of one size, of sizes some powers of ten apart, or of any size."""
        powers = rng.integers(-9, 12) + np.rint(rng.choice([0, 0, 3, 8, 20]) * rng.uniform(-0.5, 0.5, shape))
        return rng.integers(1, 10, shape) * 10.0 ** powers.clip(-9, 11)

    lower = np.where(rng.random(count) < 0.15, np.rint(10 ** rng.uniform(0, 12, count)), 0.0)
    upper = lower + rng.integers(1, 4, count)
    last = rng.choice(["narrow", "wide", "fraction"])
    if last != "narrow":
        lower[-1] = 0.0
        upper[-1] = np.rint(10 ** rng.uniform(1, 12)) if last == "wide" else 10 ** rng.uniform(-9, 12)
    cost = figures(count) * rng.choice([-1, 1], count)
    matrix = np.array([figures(count) for _ in range(height)]) * rng.choice([-1, 0, 1, 1], (height, count))
    matrix[:, 0] += ~matrix.any(axis=1)
    # The limits are near to what one point uses, which need not be a whole one.
    point = lower + (upper - lower) * rng.random(count) ** rng.choice([1, 8], count)
    if rng.random() < 0.6:
        point[: count - (last == "fraction")] = np.rint(point[: count - (last == "fraction")])
    uses = [sum(Fraction(a) * Fraction(x) for a, x in zip(row, point, strict=True)) for row in matrix]
    senses = rng.choice(["at_most", "at_least", "equal"], height, p=[0.45, 0.45, 0.1])
    limits = np.array([float(use) for use in uses])
    floor, ceiling = np.where(senses == "at_most", -np.inf, limits), np.where(senses == "at_least", np.inf, limits)

    parts, rows = [f"x{part}" for part in range(count)], [f"row{row}" for row in range(height)]
    whole = parts[: count - (last == "fraction")]
    stated = {row: {str(sense): limit} for row, sense, limit in zip(rows, senses, limits.tolist(), strict=True)}
    if height > 1 and rng.random() < 0.3:  # one node has all the parts, and all rows but the first are its own
        own = {
            row: stated.pop(row) | {"terms": terms} for row, terms in zip(rows[1:], matrix[1:].tolist(), strict=True)
        }
        agent = {"parts": parts, "integer": whole, "bounds": {"min": lower.tolist(), "max": upper.tolist()}}
        agent |= {"cost": {"linear": cost.tolist()}, "contributes": {rows[0]: matrix[0].tolist()}, "constraints": own}
        agents = {"only": agent}
    else:
        agents = {
            part: {
                "integer": part in whole,
                "bounds": {"min": float(lower[place]), "max": float(upper[place])},
                "cost": {"linear": float(cost[place])},
                "contributes": dict(zip(rows, matrix[:, place].tolist(), strict=True)),
            }
            for place, part in enumerate(parts)
        }
    data = {"version": 1, "constraints": stated, "agents": agents, "graph": {"kind": "path"}}
    least = _least(cost, matrix, floor, ceiling, lower, upper, fraction=last == "fraction")
    return Scaled(
        data, least, 1e-15 * abs(cost) @ np.maximum(lower, 1) + (1e-14 * abs(least) if least < math.inf else 0)
    )


def _least(cost, matrix, floor, ceiling, lower, upper, *, fraction):
    def total(terms, amounts):
        return sum(Fraction(term) * amount for term, amount in zip(terms, amounts, strict=True))

    best = math.inf
    for first in itertools.product(*map(range, map(int, lower[:-1]), map(int, upper[:-1] + 1))):
        low, high, holds = Fraction(lower[-1]), Fraction(upper[-1]), True
        for row, *limits in zip(matrix, floor, ceiling, strict=True):
            used = total(row[:-1], first)
            room = [Fraction(limit) - used if math.isfinite(limit) else float(limit) for limit in limits]
            if row[-1]:
                ends = sorted(side / Fraction(row[-1]) for side in room)
                low, high = max(low, ends[0]), min(high, ends[1])
            else:
                holds = holds and room[0] <= 0 <= room[1]
        if not fraction:
            low, high = math.ceil(low), math.floor(high)
        if holds and low <= high:
            best = min(best, total(cost, [*first, low]), total(cost, [*first, high]))
    return float(best)
