"""Building agents, and what humans have in common with them: parts, a cost and contributions to the rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from coalloc.scenario import limits, values
from coalloc.scenario.model import Agent, Member
from coalloc.scenario.plugged import check_plugged_cost
from coalloc.scenario.schema import AgentData, BoundsData, CostData, MemberData
from coalloc.scenario.yaml_io import Path, Source
from coalloc_core.errors import suggest
from coalloc_core.models import Array


def build_member(
    name: str, data: MemberData, other_arrays: Sequence[Any], rows: Sequence[str], source: Source, path: Path
) -> Member:
    cost, contributes = data.cost or CostData(), data.contributes or {}
    size = values.size_of([data.parts, cost.quadratic, cost.linear, *contributes.values(), *other_arrays])
    if not 1 <= size <= limits.PARTS:
        raise source.error(path, f"has {size:,} parts", f"Give it from 1 to {limits.PARTS} parts.")
    parts = data.parts or [str(index) for index in range(size)]
    for index, part in enumerate(data.parts or []):
        if values.label(part, source, (*path, "parts", index)) in parts[:index]:
            raise source.error((*path, "parts", index), f"{part!r} is named twice", "Rename one of them.")
    matrix = np.zeros((len(rows), size))
    for row, amounts in contributes.items():
        if row not in rows:
            raise source.error((*path, "contributes", row), f"unknown row {row!r}", suggest(row, rows))
        matrix[rows.index(row)] = values.vector(amounts, size, source, (*path, "contributes", row))
    return Member(name, parts, _cost(cost, size, source, (*path, "cost")), matrix)


def build_agent(name: str, data: AgentData, rows: Sequence[str], source: Source) -> Agent:
    path, bounds = ("agents", name), data.bounds or BoundsData()
    member = build_member(name, data, [bounds.min, bounds.max], rows, source, path)
    size = len(member.parts)
    lower = values.vector(bounds.min, size, source, (*path, "bounds", "min"), absent=-np.inf)
    upper = values.vector(bounds.max, size, source, (*path, "bounds", "max"), absent=np.inf)
    for part, least, most in zip(member.parts, lower, upper, strict=True):
        if least > most or least == np.inf or most == -np.inf:
            cause = f"crossed bounds: min {least:g} leaves no room below max {most:g} for part {part}"
            raise source.error((*path, "bounds"), cause, "Lower min or raise max.")
    if member.cost["model"] != "quadratic":
        check_plugged_cost(member.cost, np.clip(0.0, lower, upper), source, (*path, "cost"))
    return Agent(name, member.parts, member.cost, member.contributes, lower, upper)


def _cost(data: CostData, size: int, source: Source, path: Path) -> dict[str, Any]:
    if data.model != "quadratic":
        for key in ("quadratic", "linear", "constant"):
            if getattr(data, key) is not None:
                raise source.error((*path, key), "does not go with a plugin's model", "Put it under `parameters`.")
        return {"model": data.model, "parameters": data.parameters or {}}
    if data.parameters is not None:
        raise source.error((*path, "parameters"), "goes only with a plugin's model", "Name the `model`.")
    linear = values.vector(0 if data.linear is None else data.linear, size, source, (*path, "linear"))
    constant = values.number(0 if data.constant is None else data.constant, source, (*path, "constant"))
    quadratic = _quadratic(0 if data.quadratic is None else data.quadratic, size, source, (*path, "quadratic"))
    return {"model": "quadratic", "quadratic": quadratic.tolist(), "linear": linear.tolist(), "constant": constant}


def _quadratic(data: Any, size: int, source: Source, path: Path) -> Array:
    if isinstance(data, list) and any(isinstance(row, list) for row in data):
        given = values.matrix(data, size, size, source, path)
        matrix = (given + given.T) / 2  # xᵀQx sees only the symmetric part
    else:
        matrix = np.diag(values.vector(data, size, source, path))
    # Judged on a unit diagonal, so that a small part cannot hide behind a large one.
    unit = np.sqrt(np.abs(matrix.diagonal()))
    scaled = matrix / np.outer(np.where(unit > 0, unit, 1.0), np.where(unit > 0, unit, 1.0))
    if matrix[unit == 0].any() or np.linalg.eigvalsh(scaled).min() < -1e-9:
        cause = f"is not convex: its least eigenvalue is {np.linalg.eigvalsh(matrix).min():.3g}"
        raise source.error(path, cause, "Make the matrix positive semidefinite.")
    return matrix
