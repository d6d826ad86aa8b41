"""The nodes' uses in a result, which list only the rows of each node's scopes."""

import numpy as np

from coalloc.model.result import Result
from coalloc_core.matrices import Entries
from coalloc_core.models import array


def uses_of(result: Result) -> Entries:
    """As rows × nodes, with an entry for each number in `use`, in its order."""
    place = {row: index for index, row in enumerate(result.rows)}
    pieces = []
    for node, (name, own) in enumerate(result.use.items()):
        rows = np.array([place[row] for row in result.scopes[name]]) if result.scopes else np.arange(len(own))
        pieces.append((rows, np.full(len(own), node), array(own)))
    return Entries.gathered(pieces, (len(place), len(result.use)))
