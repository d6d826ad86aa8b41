"""A brief on disk."""

import json
from pathlib import Path
from typing import Any

from coalloc_agents.statement.compiler import Statement, statement_of
from coalloc_broker.files import write_private
from coalloc_core.brief import Brief
from coalloc_core.models import array, open_ended


def brief_data(brief: Brief) -> dict[str, Any]:
    """In version 1 wherever a node that reads only that version would run it correctly."""
    if brief.whole or brief.penalty or brief.scales.rough or brief.private or "steps" in (brief.response or {}):
        return brief.to_data()
    statement = statement_of(brief)
    if not _fits_version_1(statement):
        return brief.to_data()
    unbounded = [None] * len(brief.start)
    return brief.to_data() | {
        "version": 1,
        "matrix": (array(brief.signs)[:, None] * statement.contributes).tolist(),
        "cost": statement.cost.spec(),
        "lower": open_ended(statement.lower) if brief.role == "agent" else unbounded,
        "upper": open_ended(statement.upper) if brief.role == "agent" else unbounded,
    }


def _fits_version_1(statement: Statement) -> bool:
    cost = statement.cost
    mixed = cost.log.any() or (cost.plugin and (cost.quadratic.any() or cost.linear.any() or cost.constant))
    return not (mixed or statement.own_rows or statement.entries > statement.visible or statement.committed.any())


def write_brief(path: Path, brief: Brief) -> None:
    write_private(path, json.dumps(brief_data(brief), allow_nan=False) + "\n")


def read_brief(path: Path) -> Brief:
    """Raises OSError or ValueError."""
    return Brief.from_data(json.loads(path.read_bytes()))
