"""A quadratic form or a cone over several owners' columns goes to one of them, on copies that shared rows keep true."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from coalloc.importers.from_cvxpy.matrices import Matrices
from coalloc_core.matrices import Entries
from coalloc_core.models import Places


def gathered(matrices: Matrices, owner: Places) -> tuple[Matrices, Places]:
    """The same problem with each cost and each cone on one owner's columns, and the owners of all its columns."""
    return _with_separate_cones(*_with_separate_costs(matrices, owner))


def _with_separate_costs(matrices: Matrices, owner: Places) -> tuple[Matrices, Places]:
    """A quadratic form goes to the first of its owners."""
    _, block = connected_components(matrices.quadratic, directed=False)
    holder = owner[np.unique(block, return_index=True)[1]][block]
    foreign = np.flatnonzero(holder != owner)
    size = len(owner)
    place = np.arange(size)
    place[foreign] = size + np.arange(len(foreign))
    widened = _with_copies(matrices, sparse.eye_array(size, format="csr")[foreign])
    quadratic = Entries(*Entries.of(matrices.quadratic).placed(place, place), widened.quadratic.shape)
    return replace(widened, quadratic=quadratic.sparse()), np.append(owner, holder[foreign])


def _with_separate_cones(matrices: Matrices, owner: Places) -> tuple[Matrices, Places]:
    """A cone goes to the owner who is in most of its sums. Each sum gets one copy, of all that the others add to it."""
    terms = Entries.of(matrices.sums)
    cone = matrices.cone_of_sum
    pairs = np.unique(np.column_stack((terms.row, owner[terms.column])), axis=0)
    votes = Entries(cone[pairs[:, 0]], pairs[:, 1], np.ones(len(pairs)), (len(matrices.cones), owner.max() + 1))
    holder = (votes.sparse().argmax(axis=1) if len(votes) else np.zeros(len(matrices.cones), np.intp))[cone]
    is_foreign = owner[terms.column] != holder[terms.row]
    copied = terms.row_sums(is_foreign) > 0
    widened = _with_copies(matrices, terms.where(is_foreign).rows_at(copied).sparse())
    copies = (np.flatnonzero(copied), len(owner) + np.arange(copied.sum()), np.ones(copied.sum()))
    sums = Entries.gathered([terms.where(~is_foreign).placed(), copies], widened.sums.shape)
    return replace(widened, sums=sums.sparse()), np.append(owner, holder[copied])


def _with_copies(matrices: Matrices, originals: Any) -> Matrices:
    """With one more column for each row of `originals`, and a row that keeps the two equal."""
    count, size = originals.shape
    rows = [Entries.of(matrices.rows), Entries.of(sparse.hstack([-originals, sparse.eye_array(count)]))]
    return replace(
        matrices,
        quadratic=Entries(*Entries.of(matrices.quadratic).placed(), (size + count,) * 2).sparse(),
        linear=np.pad(matrices.linear, (0, count)),
        rows=Entries.stacked(rows, size + count).sparse(),
        limits=np.pad(matrices.limits, (0, count)),
        equality=np.pad(matrices.equality, (0, count), constant_values=True),
        row_names=matrices.row_names + [None] * count,
        sums=Entries.of(matrices.sums).widened(size + count).sparse(),
        lower=np.pad(matrices.lower, (0, count), constant_values=-np.inf),
        upper=np.pad(matrices.upper, (0, count), constant_values=np.inf),
        integer=np.pad(matrices.integer, (0, count)),
    )
