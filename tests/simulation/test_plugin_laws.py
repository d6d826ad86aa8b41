"""Whatever a plugin's law asks of the pacing, link faults only slow it down. `make bench ONLY=laws` tries them all."""

import pytest

from example_laws import FAULTS, reaches_the_optimum

PACINGS = [("async", 0), ("async", 1), ("async", None), ("sync", None)]


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(("pacing", "staleness"), PACINGS)
def test_a_law_with_shrinking_steps(pacing, staleness, fault):
    assert reaches_the_optimum("dual-subgradient", pacing, staleness, fault, tol=1e-2)


@pytest.mark.parametrize(("pacing", "staleness"), PACINGS)
def test_a_law_with_fixed_steps(pacing, staleness):
    assert reaches_the_optimum("primal-dual", pacing, staleness, "30% loss", tol=1e-2)
