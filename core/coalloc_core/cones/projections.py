"""The nearest point of a cone. For the exponential and the power cone it is the root of an equation in one unknown."""

from collections.abc import Callable
from math import copysign, exp, log, sqrt

import numpy as np

from coalloc_core.models import Array

Triple = tuple[float, float, float]

STEEPEST = 200.0
"""Beyond this exponent the exponential cone's boundary is flat to the last digit, and powers of e would overflow."""
MOST_STEPS = 120
"""Newton's method takes about eight. Where it is no help, so many halvings still reach the last digit."""


def onto_norm(values: Array) -> Array:
    """For one cone in each row."""
    limit = values[:, :1]
    length = np.linalg.norm(values[:, 1:], axis=1, keepdims=True)
    middle = np.maximum(limit + length, 0.0) / 2
    nearest = np.hstack((middle, values[:, 1:] * (middle / np.maximum(length, 1e-300))))
    return np.where(length <= limit, values, nearest)


def onto_exponential(limit: float, divisor: float, tail: float, shift: float) -> Triple:
    """The point is a multiple of (e, 1, r), and the rest is one of (−1/e, 1 − r, 1), for e = exp(r + shift)."""
    if divisor > 0 and limit > 0 and tail <= divisor * (log(limit) - log(divisor) - shift):
        return limit, divisor, tail
    if tail > 0 and limit < 0 and divisor <= tail * (log(-limit) - log(tail) + 1 + shift):
        return 0.0, 0.0, 0.0
    # Both multiples are positive only between these ratios.
    low = -STEEPEST - shift
    high = STEEPEST - shift
    if tail:
        low, high = (max(low, 1 - divisor / tail), high) if tail > 0 else (low, min(high, 1 - divisor / tail))
    if divisor:
        low, high = (low, min(high, tail / divisor)) if divisor > 0 else (max(low, tail / divisor), high)
    if (tail <= 0 and divisor <= 0) or low > high + 1e-9:
        return max(limit, 0.0), max(divisor, 0.0), min(tail, 0.0)

    def excess(ratio: float) -> tuple[float, float]:
        rising, falling = exp(ratio + shift), exp(-ratio - shift)
        inward = (ratio - 1) * tail + divisor
        outward = tail - ratio * divisor
        value = inward * rising - outward * falling - (ratio * (ratio - 1) + 1) * limit
        return value, (inward + tail) * rising + (outward + divisor) * falling - (2 * ratio - 1) * limit

    ratio = _root(excess, low, high, min(max(-shift, low), high))
    length = ratio * (ratio - 1) + 1
    rising = exp(ratio + shift)
    multiple = ((ratio - 1) * tail + divisor) / length
    if rising > 1:  # that difference has then lost the digits that e would magnify
        multiple = (limit + (tail - ratio * divisor) / (length * rising)) / rising
    multiple = max(multiple, 0.0)
    return multiple * rising, multiple, multiple * ratio


def onto_power(limit: float, divisor: float, tail: float, share: float) -> Triple:
    """The unknown is the length of the point's tail."""
    rest = 1 - share
    most = abs(tail)
    if limit >= 0 and divisor >= 0 and limit**share * divisor**rest >= most:
        return limit, divisor, tail
    if limit <= 0 and divisor <= 0 and (-limit / share) ** share * (-divisor / rest) ** rest >= most:
        return 0.0, 0.0, 0.0
    if most < 1e-100:
        return max(limit, 0.0), max(divisor, 0.0), 0.0

    def head(value: float, weight: float, length: float) -> tuple[float, float]:
        """It solves head·(head − value) = weight·length·(most − length). Its logarithm's slope comes second."""
        product = weight * length * (most - length)
        root = sqrt(value * value + 4 * product)
        found = (value + root) / 2 if value >= 0 else 2 * product / (root - value)
        return found, weight * (most - 2 * length) / max(root * found, 1e-300)

    def excess(length: float) -> tuple[float, float]:
        first, first_slope = head(limit, share, length)
        second, second_slope = head(divisor, rest, length)
        mean = first**share * second**rest
        return length - mean, 1 - mean * (share * first_slope + rest * second_slope)

    length = _root(excess, 0.0, most, most / 2)
    first = head(limit, share, length)[0]
    second = head(divisor, rest, length)[0]
    if most - length < 1e-6 * most and limit * divisor <= 0 < max(limit, divisor):
        # That difference has lost its digits, and so has the head that it made positive.
        if divisor < limit:
            second = (length / first**share) ** (1 / rest)
        else:
            first = (length / second**rest) ** (1 / share)
    return first, second, copysign(length, tail)


def _root(function: Callable[[float], tuple[float, float]], low: float, high: float, x: float) -> float:
    """Of a function that gives its value and its slope, and that is negative below the root and positive above."""
    before_last = last = high - low
    for _ in range(MOST_STEPS):
        value, slope = function(x)
        low, high = (x, high) if value < 0 else (low, x)
        step = -value / slope if slope > 0 else np.inf
        if not (low <= x + step <= high and 2 * abs(step) <= before_last):
            step = (low + high) / 2 - x
        if abs(step) <= 4e-16 * abs(x):
            break
        x += step
        before_last = last
        last = abs(step)
    return x
