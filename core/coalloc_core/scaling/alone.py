"""A node's scales from its own problem alone, for when its brief cannot give them.

That is so in a team with private nodes, and for auxiliary entries that an update has added. `admm` adapts
each ρ, so a first value that is wrong by a factor of 100 costs few rounds.
"""

from typing import NamedTuple

import numpy as np

from coalloc_core.configuration import Configuration
from coalloc_core.local import PrivateRows
from coalloc_core.matrices import Entries
from coalloc_core.models import Array, array
from coalloc_core.scaling.magnitudes import estimate
from coalloc_core.scaling.sketch import Sketch

SHARES = 2.0
"""A node expects to move this many times its equal share of a row, since not all nodes take part in each."""


class Guess(NamedTuple):
    size: Array
    gradient: Array
    price: Array
    gamma: Array
    sigma: Array


@np.errstate(all="ignore")
def guess_scales(configuration: Configuration) -> Guess:
    problem, x = configuration.problem, configuration.start
    point = problem.at(x)
    quantity = array(configuration.scales.quantity)
    rows = problem.private_rows(x) or PrivateRows(np.zeros((0, len(x))), np.zeros(0), np.zeros(0))
    level = rows.matrix @ x
    sketch = Sketch(
        x=x,
        lower=problem.lower,
        upper=problem.upper,
        gradient=np.nan_to_num(point.gradient, posinf=0.0, neginf=0.0),
        curvature=np.abs(problem.hessian(x, 0 * quantity).diagonal()),
        slack=np.arange(len(x)) >= len(x) - problem.slacks,
        shared=Entries.of(point.jacobian),
        use=point.use,
        offset=SHARES * np.where(configuration.share > 0, quantity, -quantity),
        equality=configuration.equality,
        series=(),
        private=Entries.of(rows.matrix),
        least=rows.lower - level,
        most=rows.upper - level,
        cones=rows.cones,
        whole_team=False,
    )
    found = estimate(sketch)
    return Guess(found.size, found.gradient, found.price, 0.5 * found.price / found.need, found.gradient / found.size)
