"""Teams with private nodes, where each node reads its scales off its own problem alone."""

import pytest

from coalloc_core.laws.balancing import LEVELS_PER_OCTAVE
from owners import made_private
from problems import distance, oracle, small_cell
from simulated import simulator


def with_relays(cost, most):
    """Two nodes that use no row stand between the cell and a second press."""
    data = small_cell()
    relay = {"cost": cost, "contributes": {}, "bounds": {"min": 0, "max": most}}
    data["agents"] |= {"near": relay, "far": relay, "spare": data["agents"]["press"]}
    data["graph"]["edges"] += [["arm", "near"], ["near", "far"], ["far", "spare"]]
    return data


def team_of(data):
    return simulator(*made_private(data, ["near", "far"]))


def priced_apart(money):
    data = with_relays({"quadratic": [2], "linear": [-3]}, 10)
    data["agents"]["near"] = data["agents"]["near"] | {"cost": {"quadratic": [2 * money], "linear": [-3 * money]}}
    return data


def assert_optimal(result):
    """The relays' costs touch nobody else's answer."""
    best = oracle(with_relays({"quadratic": [1]}, 10))[0]
    assert result.status == "converged"
    assert distance(result.x, {name: best[name] for name in ("arm", "press", "spare")}) < 1e-5


@pytest.mark.parametrize("cost", [{"quadratic": [2], "linear": [-3]}, {"quadratic": [2]}, {"linear": [3]}])
def test_a_bound_that_is_never_active_changes_nothing(cost):
    loose, open_ended = (team_of(with_relays(cost, most)).run(5) for most in (1e9, None))
    assert_optimal(loose)
    assert loose.rounds == open_ended.rounds


@pytest.mark.parametrize("money", [1e-9, 1e7])
def test_a_node_whose_costs_are_far_from_the_others(money):
    assert_optimal(team_of(priced_apart(money)).run(5))


def test_ends_come_to_one_rho_however_far_apart_they_guessed():
    team = team_of(priced_apart(1e-14))
    team.run(0.3)
    near, far = (team.runner(name).node.state.per_link.levels for name in ("near", "far"))
    assert near[1] == pytest.approx(far[0], abs=LEVELS_PER_OCTAVE)
