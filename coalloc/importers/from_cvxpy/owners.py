"""Who owns each column of the program: the user says so for their variables, and the rest follow."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from coalloc.importers.from_cvxpy.matrices import Matrices, plain_name
from coalloc_core.errors import InputError
from coalloc_core.matrices import Entries

_REMEDY = "Give each owner a list of the problem's variables, or of slices of them such as x[0]."


def stated_parts(problem: Any, owners: Any, matrices: Matrices) -> dict[str, dict[int, str]]:
    """Per owner, their columns with the name of each. Raises InputError."""
    if not isinstance(owners, Mapping) or not owners:
        raise InputError("is not a map from names to variables", remedy=_REMEDY, field="owners")
    found: dict[str, dict[int, str]] = {}
    owner_of: dict[int, str] = {}
    probes = {variable.id: _probe(variable) for variable in problem.variables()}
    for key, items in owners.items():
        owner = str(key)
        place = f"owners.{key}"
        labels = set()
        parts = found.setdefault(owner, {})
        for item in items if isinstance(items, list | tuple | set) else [items]:
            variable, columns = _columns(item, matrices, probes, place)
            label = plain_name(item.name()) or "x"
            while label in labels:
                label += "'"
            labels.add(label)
            for column, name in zip(columns.ravel().tolist(), _entry_names(label, columns.shape), strict=True):
                if column >= 0 and owner_of.setdefault(column, owner) != owner:
                    cause = f"the variable {variable.name()} has two owners, {owner_of[column]} and {owner}"
                    raise InputError(cause, remedy="Give each variable, or each entry, to one.", field=place)
                if column >= 0:
                    parts.setdefault(column, name)
        if not parts:
            raise InputError("owns no variable", remedy=_REMEDY, field=place)
    for variable in problem.variables():
        unowned = [
            entry
            for entry, column in np.ndenumerate(matrices.columns[variable.id])
            if column >= 0 and column not in owner_of
        ]
        if unowned:
            entry = f" at {list(unowned[0])}" if len(unowned) < variable.size else ""
            raise InputError(f"the variable {variable.name()} has no owner{entry}", remedy=_REMEDY, field="owners")
    return found


def _probe(variable: Any) -> Any:
    """A constant of the variable's shape, in which each entry is its own place plus a fraction."""
    numbers = np.arange(variable.size) + np.random.default_rng(0).uniform(0.1, 0.9, variable.size)
    return cp.Constant(numbers.reshape(variable.shape))


def _columns(item: Any, matrices: Matrices, probes: Mapping[int, Any], place: str) -> tuple[Any, NDArray[np.intp]]:
    """The variable that `item` is, or is a slice of, and the columns of its entries."""
    variables = item.variables() if isinstance(item, cp.Expression) else []
    if len(variables) == 1 and (variable := variables[0]).id not in matrices.columns:
        raise InputError(f"the variable {variable.name()} is not in the problem", remedy=_REMEDY, field=place)
    if len(variables) == 1:
        # A slice of distinct numbers holds nothing but some of them.
        probe = probes[variable.id]
        picked = np.asarray(item.tree_copy({id(variable): probe}).value, float)
        if ((picked >= 0) & (picked < variable.size)).all():
            entries = np.unravel_index(picked.astype(int), variable.shape or (1,))
            if (np.atleast_1d(probe.value)[entries] == picked).all():
                return variable, np.asarray(np.atleast_1d(matrices.columns[variable.id])[entries])
    raise InputError(f"{str(item)[:60]} is not a variable or a slice of one", remedy=_REMEDY, field=place)


def _entry_names(label: str, shape: tuple[int, ...]) -> Iterator[str]:
    """A vector is a series, and so is each row of a matrix."""
    for entry in np.ndindex(shape):
        yield label + "".join(f"[{index}]" for index in entry[:-1]) + "".join(f"@{step}" for step in entry[-1:])


def all_owners(stated: Mapping[str, Mapping[int, str]], matrices: Matrices) -> NDArray[np.intp]:
    """Each column's owner. One that CVXPY added goes to the owner with whom it shares most rows and cones."""
    owner = np.full(len(matrices.linear), -1)
    for number, parts in enumerate(stated.values()):
        owner[list(parts)] = number
    _, block = connected_components(matrices.quadratic, directed=False)
    waiting: dict[int, list[int]] = {}  # those that a quadratic form joins stay together
    for column in np.flatnonzero(owner < 0).tolist():
        waiting.setdefault(block[column], []).append(column)
    sums = Entries.of(matrices.sums)
    cones = Entries(matrices.cone_of_sum[sums.row], sums.column, sums.weight, (len(matrices.cones), len(owner)))
    rows = Entries.stacked([Entries.of(matrices.rows), cones], len(owner)).sparse()
    by_column = sparse.csc_array(rows)
    while waiting:
        before = len(waiting)
        for key, columns in list(waiting.items()):
            votes: Counter[int] = Counter()
            for row in np.concatenate([_indices(by_column, column) for column in columns]):
                votes.update(set(owner[_indices(rows, row)].tolist()) - {-1})
            if votes:
                owner[waiting.pop(key)] = votes.most_common(1)[0][0]
        if len(waiting) == before:  # they stand for constants
            owner[waiting.popitem()[1]] = 0
    return owner


def _indices(matrix: Any, line: int) -> NDArray[np.intp]:
    return np.asarray(matrix.indices[matrix.indptr[line] : matrix.indptr[line + 1]])
