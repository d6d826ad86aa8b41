"""A statement's `history`: what has happened that the node must plan from. Only the node itself writes it."""

from typing import Any, NamedTuple

import numpy as np

from coalloc_agents.statement import values
from coalloc_agents.statement.block import Rows
from coalloc_agents.statement.names import Names
from coalloc_agents.statement.source import Path, Source
from coalloc_core.matrices import Entries
from coalloc_core.models import Array, Mask


class History(NamedTuple):
    done: Mask
    """The parts that are facts."""
    amounts: Array
    """Their values."""
    committed: Entries
    """What steps that have left the view have added to the shared rows, as one column."""
    leniency: float | None
    """While the facts put the node's own limits out of reach: the penalty for missing them by one unit of a part."""

    def binding(self, rows: Rows) -> Rows:
        """Without the steps that lie wholly in the past, and with a penalty on those that the facts may have broken."""
        if self.leniency is not None and not rows.is_dynamics:
            weight = np.zeros(len(rows.steps))
            np.maximum.at(weight, rows.first_rows[rows.matrix.row], rows.matrix.weight)
            dear = self.leniency / np.maximum(weight, 1e-300)
            is_hard = np.isinf(rows.penalty) & (rows.first_rows == np.arange(len(dear)))
            rows = rows._replace(penalty=np.where(is_hard, dear, rows.penalty))
        if not self.done.any():
            return rows
        return rows.only((rows.step_sums(~self.done[rows.matrix.column]) > 0) | (rows.step_sums() == 0))


def read_history(data: Any, parts: Names, shared: Names, source: Source, path: Path) -> History:
    given = values.section(data, ("done", "committed", "leniency"), source, path)
    done = np.zeros(len(parts), bool)
    amounts = np.zeros(len(parts))
    for places, amount, place in parts.entries(given.get("done"), source, (*path, "done")):
        done[places] = True
        amounts[places] = values.number(amount, source, place)
    pieces = [
        (np.array(places), np.zeros(len(places), np.intp), values.vector(amount, len(places), source, place))
        for places, amount, place in shared.entries(given.get("committed"), source, (*path, "committed"))
    ]
    leniency = given.get("leniency") and values.number(given["leniency"], source, (*path, "leniency"))
    return History(done, amounts, Entries.gathered(pieces, (len(shared), 1)), leniency)
