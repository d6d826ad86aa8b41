"""The optimality conditions as the nodes' own reports show them.

They split by node. Each node reports its use of the rows, its prices, and its own residual in stationarity and in its
private rows. What is left is to add up the uses and to compare the prices, which needs no cost and no x.
"""

from dataclasses import dataclass

import numpy as np

from coalloc.model.problem.coupled import Problem
from coalloc.team.observer.reports import Reports
from coalloc_core.models import Array, array

LEAST_PRICE, LEAST_QUANTITY = 0.1, 1e-4
"""In typical ones. Without these floors, a row whose price or use is zero would turn rounding into a relative error."""


@dataclass(frozen=True, eq=False)
class Balance:
    uses: Array  # members × rows, in the "≤ 0" form
    excess: Array
    lam: Array
    price: Array  # per row: a typical one
    feasibility: float | None
    residual: float | None
    """The worst relative error in any condition. Both are None while some node does not report its use."""
    row_errors: Array | None = None
    """Per row: the worst relative error in its limit and its price."""


def balance(reports: Reports, problem: Problem, now: float) -> Balance:
    said, lam = [reports.latest[name] for name in problem.members], reports.prices(problem, now)
    if any(report.use is None for report in said):
        x = reports.allocation(problem)
        uses = array(
            [
                reports.latest[name].use or local.at(x[problem.index[name]]).use
                for name, local in problem.members.items()
            ]
        )
        return Balance(uses, uses.sum(axis=0) + problem.offset, lam, np.ones(len(lam)), None, None)

    uses, prices = array([report.use for report in said]), array([report.lam for report in said])
    typical_price, typical_quantity = np.median([report.typical or () for report in said], axis=0)
    excess = uses.sum(axis=0) + problem.offset
    quantity = np.maximum(np.abs(uses).sum(axis=0), np.abs(problem.offset))
    quantity += LEAST_QUANTITY * len(said) * typical_quantity
    price = np.abs(lam) + LEAST_PRICE * typical_price

    broken = problem.hard_violations(excess) / quantity
    agreement = (np.abs(prices - lam) / price).max(axis=0)
    # A price must vanish wherever its row has slack, and is never negative on an inequality.
    idle = np.where(lam < 0, -lam / price, np.minimum(lam / price, -excess / quantity))
    # A row with a penalty is missed only where its price has reached that penalty.
    missed = np.minimum(np.abs(problem.penalty - np.sign(excess) * lam) / price, problem.violations(excess) / quantity)
    conditions = [broken, agreement, np.where(problem.equality, 0.0, idle), np.where(problem.soft, missed, 0.0)]
    row_errors = np.nan_to_num(np.max(conditions, axis=0), nan=np.inf, posinf=np.inf)
    worst = np.nan_to_num(np.max([row_errors.max(), *(report.residual for report in said)]), nan=np.inf, posinf=np.inf)
    return Balance(uses, excess, lam, typical_price, float(broken.max()), float(worst), row_errors)
