"""Cones as the estimate sees them: each is one private row, which ties its entries together as a tangent would."""

from dataclasses import replace

import numpy as np

from coalloc_core.cones import Kind
from coalloc_core.matrices import Entries
from coalloc_core.models import Array, Mask
from coalloc_core.scaling.sketch import Sketch, positive


def without_cones(sketch: Sketch) -> Sketch:
    in_cone = sketch.cones.mask(len(sketch.least))
    private = sketch.private.where(~in_cone[sketch.private.row])
    return replace(sketch, private=private, least=np.where(in_cone, -np.inf, sketch.least))


def with_tangents(sketch: Sketch, size: Array, known: Mask) -> Sketch:
    """The tangent is taken where the `known` entries have this size. It stands in the cone's first row."""
    rows = sketch.private
    count = len(sketch.least)
    extent = np.abs(sketch.least) + rows.bulk(size * known)
    extent[rows.row_sums(~known[rows.column]) > 0] = np.nan
    weights = np.ones(count)
    for kind, places, _ in sketch.cones:
        weights[places] = _slopes(kind, extent[places])
    merged = Entries(sketch.cones.first_rows(count)[rows.row], rows.column, rows.value * weights[rows.row], rows.shape)
    return replace(without_cones(sketch), private=merged.summed())


def _slopes(kind: Kind, extent: Array) -> Array:
    """`extent` is the size of each value, or nan. What is not known follows from the rest, on the boundary."""
    limit = extent[:, 0]
    divisor = extent[:, kind.heads - 1]
    tails = extent[:, kind.heads :]
    tail = np.sqrt(np.nansum(tails**2, axis=1))
    share = kind.share
    divisor = positive(divisor, positive(tail, positive(limit, 1.0)))
    limit = positive(limit, positive(divisor * (tail / divisor) ** (1 / share), divisor) if share else divisor)
    tail = positive(tail, limit**share * divisor ** (1 - share)) if share else divisor
    slopes = np.repeat(-1 / (tail * np.sqrt(tails.shape[1]))[:, None], extent.shape[1], axis=1)
    slopes[:, kind.heads - 1] = (1 - share) / divisor
    slopes[:, 0] = (share or 1.0) / limit
    return slopes
