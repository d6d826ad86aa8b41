"""The sections of a scenario, from a conic program whose every column has an owner.

A row on one column is a bound, a row on one owner's columns is private, and any other is shared.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coalloc.importers.from_cvxpy.cones import Cone
from coalloc.importers.from_cvxpy.gathering import gathered
from coalloc.importers.from_cvxpy.matrices import Matrices
from coalloc_agents.statement.cone_rows import with_sums
from coalloc_core.models import open_ended

Sections = dict[str, dict[str, Any]]


def sections(
    matrices: Matrices, stated: Mapping[str, Mapping[int, str]], owner: NDArray[np.intp]
) -> tuple[Sections, Sections, dict[str, float]]:
    """`constraints`, `agents`, and per shared row the sign that turns its price into its multiplier in `matrices`."""
    matrices, owner = gathered(matrices, owner)
    names = {column: name for parts in stated.values() for column, name in parts.items()}
    columns = [list(parts) for parts in stated.values()]
    for column in range(len(owner)):
        if column not in names:
            names[column] = f"aux {column}"
            columns[owner[column]].append(column)
    agents: list[dict[str, Any]] = [{"parts": [names[column] for column in own]} for own in columns]
    lower = matrices.lower.copy()
    upper = matrices.upper.copy()
    shared = {}
    rows = matrices.rows
    signs = {}
    for row, (limit, equal) in enumerate(zip(matrices.limits.tolist(), matrices.equality, strict=True)):
        span = slice(rows.indptr[row], rows.indptr[row + 1])
        within = rows.indices[span]
        amounts = rows.data[span]
        name = matrices.row_names[row] or f"link {row}"
        sense = "equal" if equal else "at_most"
        if (limit == np.inf and not equal) or (not len(within) and (limit == 0 if equal else limit >= 0)):
            continue
        if negated := bool(len(within) and (amounts < 0).all()):
            amounts = -amounts
            limit = 0.0 - limit
            sense = "equal" if equal else "at_least"
        if len(within) == 1 and _tightened(lower, upper, within[0], sense, limit / amounts[0]):
            continue
        terms: dict[int, dict[str, float]] = {}
        for column, amount in zip(within.tolist(), amounts.tolist(), strict=True):
            terms.setdefault(owner[column], {})[names[column]] = amount
        for number, own in terms.items():
            if len(terms) == 1:
                agents[number].setdefault("constraints", {})[name] = {"terms": own, sense: limit}
            else:
                agents[number].setdefault("contributes", {})[name] = own
        if len(terms) != 1:
            shared[name] = {sense: limit}
            signs[name] = -1.0 if equal and not negated else 1.0
    for number, cone in enumerate(matrices.cones):
        within = matrices.sums.indices[matrices.sums.indptr[cone.sums.start] : matrices.sums.indptr[cone.sums.stop]]
        holder = agents[owner[within[0]] if len(within) else 0]
        holder.setdefault("constraints", {})[f"{cone.function} {number}"] = _cone_row(matrices, cone, names)
    for agent, own_columns, parts in zip(agents, columns, stated.values(), strict=True):
        agent["bounds"] = {"min": open_ended(lower[own_columns]), "max": open_ended(upper[own_columns])}
        agent["cost"] = _cost(matrices, own_columns, names)
        if hidden := agent["parts"][len(parts) :]:
            agent["auxiliary"] = hidden
        if whole := [names[column] for column in own_columns if matrices.integer[column]]:
            agent["integer"] = whole
    agents[0]["cost"]["constant"] = matrices.constant
    # A scenario needs a shared row, also where nothing joins the owners.
    return shared or {"none": {"at_most": 1.0}}, dict(zip(stated, agents, strict=True)), signs


def _cone_row(matrices: Matrices, cone: Cone, names: Mapping[int, str]) -> dict[str, Any]:
    sums: list[Any] = []
    for place in cone.sums:
        span = slice(*matrices.sums.indptr[place : place + 2])
        constant = float(matrices.constants[place]) + 0.0
        columns = matrices.sums.indices[span].tolist()
        amounts = matrices.sums.data[span].tolist()
        terms = {names[column]: amount for column, amount in zip(columns, amounts, strict=True)}
        sums.append({"terms": terms, "constant": constant} if terms and constant else terms or constant)
    if cone.function == "norm" and len(sums) == 1:
        sums.append(0.0)
    return with_sums({cone.function: []} | ({"exponent": cone.exponent} if cone.exponent else {}), sums)


def _tightened(lower: Any, upper: Any, column: int, sense: str, limit: float) -> bool:
    """Make a row on one column into a bound, and say whether that was done.

    Bounds that cross would be refused as malformed, so such a row stays a row, and the problem is found infeasible.
    """
    least = lower[column] if sense == "at_most" else max(lower[column], limit)
    most = upper[column] if sense == "at_least" else min(upper[column], limit)
    if least <= most:
        lower[column], upper[column] = least, most
    return bool(least <= most)


def _cost(matrices: Matrices, columns: list[int], names: Mapping[int, str]) -> dict[str, Any]:
    cost: dict[str, Any] = {"linear": matrices.linear[columns].tolist()}
    block = matrices.quadratic[columns].tocoo()
    if block.nnz and (np.array(columns)[block.row] == block.col).all():
        cost["quadratic"] = {
            names[column]: amount for column, amount in zip(block.col, block.data.tolist(), strict=True)
        }
    else:
        for row, column, amount in zip(block.row, block.col, block.data.tolist(), strict=True):
            cost.setdefault("quadratic", {}).setdefault(names[columns[row]], {})[names[column]] = amount
    return cost
