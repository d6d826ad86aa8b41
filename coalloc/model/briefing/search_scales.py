"""What a team with whole numbers needs of its scales, beyond what serves fractions.

On fractions `admm` adapts each ρ. A search cannot, so it goes by the first ρ of each row, which must suit a whole part.
"""

import numpy as np

from coalloc.model.problem.coupled import Problem
from coalloc_core.laws.tuning import SEARCH
from coalloc_core.matrices import Entries
from coalloc_core.models import Array, Mask
from coalloc_core.scaling.sketch import positive


def for_a_search(problem: Problem, gamma: Array, price: Array, quantity: Array) -> tuple[Array, Array]:
    """Each row's γ and typical price."""
    start = problem.at(problem.start)
    terms = Entries.of(start.jacobian[: start.shared])
    limits = ~problem.equality
    packing = limits & ~problem.soft & (terms.row_sums(terms.value < 0) == 0)
    gamma = np.maximum(gamma, packing * SEARCH.least_rho * price / quantity)
    gamma = np.maximum(gamma, limits * _like_equalities(terms.where(problem.integer[terms.column]), gamma, ~limits))

    # Where no user of a row has a cost, its price comes from the parts that buy room in it.
    costs = np.abs(start.gradient)[terms.column]
    is_free = terms.row_sums((terms.value > 0) & (costs > 0)) == 0
    buyers = terms.where((terms.value < 0) & ~(problem.integer | problem.is_slack)[terms.column])
    cheapest = buyers.T.column_least(np.abs(start.gradient)[buyers.column] / buyers.weight)
    return gamma, np.maximum(price, limits * is_free * positive(cheapest, 0.0))


def _like_equalities(whole: Entries, gamma: Array, equality: Mask) -> Array:
    """Per row: the γ at which taking a whole part weighs as much in it as in that part's equality rows.

    With less, the rows that hand out tasks overrule those that limit them, such as the machines' hours.
    """
    increment = whole.column_most((equality * gamma)[whole.row] * whole.value**2)
    return whole.row_quantiles(increment[whole.column] / whole.value**2, SEARCH.small_parts)[0]
