"""Whether a node's own rows can hold. HiGHS decides it, and is imported only if there are such rows."""

from typing import Any

import numpy as np

from coalloc_agents.statement.compiler import Statement
from coalloc_agents.statement.values import listed
from coalloc_core.models import Array

BRANCHES = 200
"""The most that a search for whole numbers may take. Rows that it has not refuted by then are taken to hold."""
SIFTED = 200
"""The most rows that are dropped one by one, a solve each, to find the few that conflict."""
POSITIVE = 1e-9
"""A part that its rows keep below this has no log."""


class _Program:
    """The node's bounds, whole numbers and own rows, of which any can be switched off."""

    def __init__(self, statement: Statement) -> None:
        import highspy

        blocks, parts = statement.own_rows, len(statement.names)
        matrix = np.vstack([block.matrix for block in blocks])
        scale = np.abs(matrix).max(axis=1)
        scale[scale == 0] = 1.0
        self._lower = np.concatenate([block.lower for block in blocks]) / scale
        self._upper = np.concatenate([block.upper for block in blocks]) / scale
        self._infeasible = highspy.HighsModelStatus.kInfeasible
        self.highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("mip_max_nodes", BRANCHES)
        self.highs.addVars(parts, statement.lower[:parts], statement.upper[:parts])
        rows, columns = np.nonzero(matrix)
        starts, entries = np.searchsorted(rows, np.arange(len(matrix))), matrix[rows, columns] / scale[rows]
        self.highs.addRows(len(matrix), self._lower, self._upper, len(rows), starts, columns, entries)
        for part in np.flatnonzero(statement.integer).tolist():
            self.highs.changeColIntegrality(part, highspy.HighsVarType.kInteger)

    def refuted(self) -> bool:
        self.highs.run()
        return bool(self.highs.getModelStatus() == self._infeasible)

    def needed(self, groups: dict[str, range]) -> dict[str, range]:
        """Those without which the rest could hold. The others stay switched off."""
        kept = {}
        for name, rows in groups.items():
            for row in rows:
                self.highs.changeRowBounds(row, -np.inf, np.inf)
            if not self.refuted():
                kept[name] = rows
                for row in rows:
                    self.highs.changeRowBounds(row, self._lower[row], self._upper[row])
        return kept


def conflict(statement: Statement) -> str | None:
    """Name the node's own rows that cannot hold, if there are any."""
    if not statement.own_rows or not (program := _Program(statement)).refuted():
        return None
    steps = [step for block in statement.own_rows for step in block.steps]
    ends = np.cumsum([0, *(len(block.steps) for block in statement.own_rows)]).tolist()
    groups = {block.name: range(*ends[index : index + 2]) for index, block in enumerate(statement.own_rows)}
    groups = program.needed(groups) if len(groups) <= SIFTED else groups
    if len(groups) == 1 and len(rows := next(iter(groups.values()))) <= SIFTED:
        groups = program.needed({steps[row]: range(row, row + 1) for row in rows})
    names = listed([repr(name) for name in groups])
    claim = f"row {names} cannot hold" if len(groups) == 1 else f"rows {names} cannot hold together"
    return f"its own {claim} within its bounds{' in whole numbers' if statement.integer.any() else ''}"


def never_positive(statement: Statement) -> str | None:
    """A part with a log cost that the node's own rows keep from being positive, if there is one."""
    logged = np.flatnonzero(statement.cost.log)
    if not (statement.own_rows and logged.size) or (program := _Program(statement)).refuted():
        return None
    highs, least = program.highs, len(statement.names)
    highs.addCol(-1.0, -np.inf, 1.0, 0, [], [])  # the least of those parts, which is maximised
    for part in logged:
        highs.addRow(0.0, np.inf, 2, [part, least], [1.0, -1.0])
    highs.run()
    solution = highs.getSolution()
    if solution.col_value[least] > POSITIVE:
        return None
    duals: Array = np.abs(solution.row_dual[-len(logged) :])
    return statement.names.all[int(logged[duals.argmax()])]
