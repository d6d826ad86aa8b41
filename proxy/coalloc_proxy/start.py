"""Where a human's cost is defined. A scenario's file and a running proxy's update are held to this one check."""

from collections.abc import Collection, Iterator

import numpy as np

from coalloc_agents.statement.compiler import Statement
from coalloc_agents.statement.source import Path, Source
from coalloc_agents.statement.start import is_finite_at
from coalloc_agents.statement.trial import try_cost
from coalloc_core.models import Array, Response, array

DOUBLINGS = 40


def _raising(response: Response, origin: Array, lower: Array, upper: Array) -> Iterator[tuple[Array, Array]]:
    """x and y at the origin, and then ever further within the bounds, so as to raise any y that is not positive."""
    y = array(response.value(origin))
    yield origin, y
    way = np.sign(((y <= 0) | (y > 0).all()) @ array(response.jacobian(origin)))
    room = np.where(way > 0, upper - origin, origin - lower)
    for power in range(DOUBLINGS):
        x = origin + way * np.minimum(2.0**power, room * (1 - 0.5 ** (power + 1)))
        yield x, array(response.value(x))


@np.errstate(all="ignore")
def never_positive(parts: list[str], response: Response, origin: Array, lower: Array, upper: Array) -> list[str]:
    """The parts of y that no x tried within the bounds makes positive. A proxy is told these, and not the bounds."""
    positive = np.zeros(len(parts), bool)
    for _, y in _raising(response, origin, lower, upper):
        if (positive := positive | (y > 0)).all():
            break
    return [parts[part] for part in np.flatnonzero(~positive)]


@np.errstate(all="ignore")
def human_start(
    statement: Statement,
    response: Response,
    origin: Array,
    bounds: tuple[Array, Array],
    source: Source,
    path: Path = (),
    *,
    ruled_out: Collection[str] = (),
) -> Array:
    """The agents' x, moved from `origin` if need be, at which the human's cost is defined. Raises InputError.

    The parts that are `ruled_out` cannot be positive, whatever these bounds allow.
    """
    if statement.cost.is_quadratic:
        return origin
    x = origin

    def steer() -> Array:
        nonlocal x
        cost = statement.cost_function()
        for x, y in _raising(response, origin, *bounds):  # noqa: B007 - the x that it stops at is the answer
            if is_finite_at(cost, statement.completed(y)):
                break
        return y

    y = try_cost(statement, steer, source, path)
    for part, name in enumerate(statement.parts):
        if statement.cost.log[part] > 0 and (name in ruled_out or not y[part] > 0):
            cause = f"no x within the agents' bounds was found that makes the part {name} positive"
            raise source.error((*path, "cost", "log"), cause, "Check the response and those bounds.")
    return x
