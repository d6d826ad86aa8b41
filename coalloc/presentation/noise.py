"""Telling rounding noise from small values. A price of 2e-11 is 0 to a person, unless all the prices are that small.

Each quantity is judged against others of its own kind, at the accuracy that the result has reached.
"""

from dataclasses import replace

import numpy as np

from coalloc.result import Result
from coalloc_agents.statement.names import Names
from coalloc_core.models import Array, array

FINEST, COARSEST = 1e-9, 1e-6
"""Below the first, the central solver's own noise would show. Above the second, a team on its way would hide errors."""
MARGIN = 100.0
"""A value can be this much further off than the KKT residual says, where the cost is flat."""


def accuracy(result: Result) -> float:
    """The share of a quantity's scale below which this result says nothing."""
    residual = result.kkt_residual if np.isfinite(result.kkt_residual) else COARSEST
    usual = min(max(MARGIN * residual, FINEST), COARSEST)
    return max(usual, residual) if result.status == "converged" else usual


def zeroed(values: Array, floor: Array | float) -> Array:
    return np.where(np.abs(values) <= floor, 0.0, values)


def largest(values: Array) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0.0))


def _over_series(sizes: Array, names: Names) -> Array:
    """The steps of a series share one scale."""
    scales = np.where(np.isfinite(sizes), np.abs(sizes), 0.0)
    for places in names.series.values():
        scales[places] = scales[places].max()
    return scales


@np.errstate(all="ignore")
def without_noise(result: Result) -> Result:
    share, names = accuracy(result), Names(list(result.rows))
    limit, use, slack = (array([row[key] for row in result.rows.values()]) for key in ("limit", "use", "slack"))
    uses = array(list(result.use.values())).reshape(len(result.use), len(names))
    # The nodes' uses give a scale to a row whose limit is 0.
    scale = _over_series(np.abs(np.vstack((limit, use, uses))).max(axis=0), names)
    use, slack, uses = (zeroed(values, share * scale) for values in (use, slack, uses))

    prices = array([result.prices[row] for row in result.rows])
    worth = np.abs(prices) * scale
    money = largest(np.append(worth, result.cost))
    loose = (slack > 0) & array([row["sense"] != "equal" for row in result.rows.values()]).astype(bool)
    # A row that binds may be worth little beside the others and still have a price. One with slack has none.
    prices = np.where((worth <= np.where(loose, share, FINEST) * money) & (scale > 0), 0.0, prices)
    prices = zeroed(prices, share * _over_series(prices, names))

    counted = {name for name, own in zip(result.use, uses, strict=True) if own.any()}
    everyone = max(largest(own) for own in (*result.x.values(), *result.y.values(), array([])) if own is not None)

    def amounts(name: str, own: Array) -> Array:
        # A node that counts in some row has a scale of its own, however small beside the others'.
        if name not in counted and largest(own) <= (share if result.use else FINEST) * everyone:
            return np.where(np.isfinite(own), 0.0, own)
        return zeroed(own, np.maximum(share * _over_series(own, Names(result.parts[name])), FINEST * largest(own)))

    return replace(
        result,
        x={name: None if own is None else amounts(name, own) for name, own in result.x.items()},
        y={name: amounts(name, own) for name, own in result.y.items()},
        prices=dict(zip(result.rows, prices.tolist(), strict=True)),
        rows={
            name: row | {"use": used, "slack": left}
            for (name, row), used, left in zip(result.rows.items(), use.tolist(), slack.tolist(), strict=True)
        },
        use=dict(zip(result.use, uses.tolist(), strict=True)),
    )
