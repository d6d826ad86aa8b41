"""A projection is right if and only if it splits a point into one of the cone and an orthogonal one of its polar."""

import numpy as np
import pytest

from coalloc_core.cones import Exponential, Norm, Power, Squares


@pytest.mark.parametrize("kind", [Norm(), Squares(), Exponential(), Power(0.5), Power(0.1), Power(0.97)], ids=repr)
def test_a_projection_is_in_the_cone_and_no_point_of_the_cone_is_nearer(kind):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(3000, 3)) * 10 ** rng.uniform(-4, 0, (3000, 3)) * (rng.random((3000, 3)) < 0.95)
    shift = np.full(3000, 1.5 if kind == Exponential() else 0.0)
    nearest = kind.project(values, shift)
    rest = values - nearest

    assert (nearest[:, : kind.heads] >= 0).all()
    assert (kind.needed(nearest, shift) <= nearest[:, 0] * (1 + 1e-6) + 1e-12).all()
    np.testing.assert_allclose((rest * nearest).sum(axis=1), 0, atol=1e-12)
    boundary = np.column_stack((np.zeros(400), 10 ** rng.uniform(-1, 1, 400), rng.normal(size=400)))
    boundary[:, 0] = kind.needed(boundary, shift[:400])
    assert (rest @ (boundary / np.abs(boundary).max(axis=1, keepdims=True)).T).max() <= 1e-11
