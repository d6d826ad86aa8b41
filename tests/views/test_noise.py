import numpy as np
import pytest

import coalloc
from coalloc.views.presentation.noise import without_noise
from coalloc.views.presentation.remarks import figures, remarks
from distractions import two_units
from ties import tied_units


def numbers(result):
    rows = [row[key] for row in result.rows.values() for key in ("use", "slack")]
    return np.concatenate([*result.x.values(), *result.y.values(), list(result.prices.values()), rows])


@pytest.mark.parametrize("name", ["charging", "microgrid", "shift"])
def test_the_nodes_and_the_central_solver_show_the_same_zeros(name):
    raw = coalloc.simulate(name)
    shown, central = numbers(without_noise(raw)), numbers(without_noise(coalloc.solve(name)))
    assert ((shown == 0) == (central == 0)).all()
    assert np.abs(shown[shown != 0]).min() > 1e-3 > np.abs(numbers(raw)[numbers(raw) != 0]).min()
    assert shown == pytest.approx(numbers(raw), abs=1e-4)


@pytest.mark.parametrize("find", [coalloc.solve, coalloc.simulate])
def test_small_values_that_are_real_stay(find):
    agents = {
        "plant": {"cost": {"quadratic": 1e-12}, "bounds": {"min": 0}, "contributes": {"power": 1}},
        "doser": {"cost": {"quadratic": 1e6}, "bounds": {"min": 0}, "contributes": {"dose": 1, "tank": 1}},
        "spare": {"cost": {"linear": 1}, "bounds": {"min": 0}, "contributes": {"power": 1}},
    }
    rows = {"power": {"at_least": 1e4}, "dose": {"at_least": 2e-7}, "tank": {"at_most": 5e-7}}
    shown = without_noise(find({"version": 1, "constraints": rows, "agents": agents, "graph": {"kind": "ring"}}))
    exactly = {"rel": 1e-4, "abs": 0}
    assert [own[0] for own in shown.x.values()] == pytest.approx([1e4, 2e-7, 0], **exactly)
    assert shown.prices == pytest.approx({"power": 2e-8, "dose": 0.4, "tank": 0}, **exactly)
    assert [row["slack"] for row in shown.rows.values()] == pytest.approx([0, 0, 3e-7], **exactly)


def test_w_is_not_shown_where_it_only_leads_to_another_optimum():
    tied, unique = coalloc.simulate(tied_units()), coalloc.simulate("dispatch")
    assert tied.status == "converged" and tied.w > 0.01
    assert "W" not in figures(tied) and "not unique" in remarks(tied)[0]
    assert "W" in figures(unique) and remarks(unique) == []


@pytest.mark.parametrize("find", [coalloc.solve, coalloc.simulate])
def test_limits_of_zero_and_of_a_billion(find):
    unit = {"cost": {"quadratic": 1, "linear": -6}, "bounds": {"min": 0}}
    agents = {"banned": unit | {"contributes": {"none": 1}}, "free": unit | {"contributes": {"plenty": 1}}}
    rows = {"none": {"at_most": 0}, "plenty": {"at_most": 1e9}}
    shown = without_noise(find({"version": 1, "constraints": rows, "agents": agents, "graph": {"kind": "path"}}))
    assert numbers(shown) == pytest.approx([0, 3, shown.prices["none"], 0, 0, 0, 3, 1e9 - 3], rel=1e-4, abs=0)
    assert shown.prices["none"] > 6 - 1e-4


def test_an_optimum_of_zero_is_shown_as_zero_and_as_unique():
    agents = {name: {"cost": {"quadratic": bend}, "contributes": {"room": 1}} for name, bend in (("a", 1), ("b", 3))}
    data = {"version": 1, "constraints": {"room": {"at_most": 10}}, "agents": agents, "graph": {"kind": "path"}}
    result = coalloc.simulate(data, law="saddle")
    assert remarks(result) == [] and numbers(without_noise(result)).tolist() == [0, 0, 0, 0, pytest.approx(10)]


def test_gigabytes_are_no_noise_beside_bytes():
    shown = without_noise(coalloc.solve(two_units(1e10)))
    assert sum(own[1] for own in shown.x.values()) == pytest.approx(9)
