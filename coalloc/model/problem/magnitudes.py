"""The whole problem's typical magnitudes."""

import numpy as np

from coalloc.model.problem.coupled import Problem
from coalloc_core.matrices import Entries
from coalloc_core.scaling.magnitudes import Magnitudes, estimate
from coalloc_core.scaling.sketch import Sketch


def magnitudes_of(problem: Problem) -> Magnitudes:
    start = problem.at(problem.start)
    shared, private = slice(start.shared), slice(start.shared, None)
    rows = Entries.of(start.jacobian)
    is_shared = np.arange(rows.shape[0]) < start.shared
    sketch = Sketch(
        x=start.x,
        lower=problem.lower,
        upper=problem.upper,
        gradient=start.gradient,
        curvature=np.maximum(problem.hessian(start.x, 0 * problem.limits, convex=True).diagonal(), 0.0),
        slack=problem.is_slack,
        shared=rows.rows_at(is_shared),
        use=start.all_excess[shared] - problem.offset,
        offset=problem.offset,
        equality=problem.equality,
        series=problem.scenario.row_names.series.values(),
        private=rows.rows_at(~is_shared).times(-1.0),
        least=start.all_excess[private],
        most=np.where(problem.all_equality, start.all_excess, np.inf)[private],
        cones=problem.cones.placed(-start.shared),
        whole_team=True,
    )
    return estimate(sketch)
