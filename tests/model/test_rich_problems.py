"""The central reference with private rows, steep costs, whole numbers and numbers of all sizes."""

import itertools
import math

import clarabel
import networkx as nx
import numpy as np
import pytest

import coalloc
import families
from coalloc.model.briefing.shape import shape_of
from coalloc.model.central.checkup import checkup
from coalloc.model.central.target import Target
from coalloc.model.problem.coupled import Problem
from problems import small_cell, widely_scaled

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")

CONTINUOUS = [families.charging, families.ramps, families.assignment, families.log_utilities, families.limited_team]
WHOLE = [families.on_off_charging, families.on_off_generators, families.identical_robots, families.gap_case]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("family", CONTINUOUS)
def test_families_agree_with_cvxpy(family, seed):
    case = family(seed)
    result = coalloc.solve(case.data)
    assert (result.status, result.convex, result.bound) == ("converged", True, None)
    assert result.cost == pytest.approx(case.optimum(), rel=1e-7) and result.kkt_residual < 1e-8


@pytest.mark.parametrize("day", families.HORIZON_DAYS)
def test_a_day_of_dispatch_has_its_published_cost(day):
    case = families.horizon_day(day)
    assert coalloc.solve(case.data).cost == pytest.approx(case.optimum(), rel=1e-8)


@pytest.mark.parametrize("name", ["charging", "microgrid", "shift"])
def test_the_residual_sees_a_point_that_keeps_every_row_but_is_not_optimal(name):
    scenario = coalloc.load(name)
    target, other = Target(Problem(scenario)), scenario.data
    first = next(agent for agent in other["agents"].values() if "linear" in agent.get("cost", {}))
    first["cost"]["quadratic"] = 0.05
    best, moved = target.reference, target.problem.assemble(coalloc.solve(other).x)
    assert target.residual(best.point, best.lam) < 1e-9
    point = target.problem.at(best.point.x + 1e-2 * (moved - best.point.x))
    assert target.flaw(point) is None and target.residual(point, best.lam) > 1e-5


def test_fatigue_binds_in_the_shipped_shift():
    y = coalloc.solve("shift").y
    for name, kept, level, limit in (("ana", 0.8, 0, 15), ("ben", 0.75, 4, 9)):
        assert max(level := kept * level + work for work in y[name]) == pytest.approx(limit)


@pytest.mark.parametrize(("seed", "decades"), [*((seed, 3) for seed in (0, 108, 345, 486, 562)), (363, 4), (1031, 4)])
def test_widely_scaled_problems_are_solved(seed, decades):
    result = coalloc.solve(widely_scaled(seed, decades))
    assert result.status == "converged" and result.kkt_residual < 1e-7


def test_a_solver_that_breaks_down_proves_nothing_and_blames_no_plugin(monkeypatch):
    class Broken:
        status = "NumericalError"

        def __init__(self, _curvature, gradient, _matrix, bound, *_):
            self.x, self.z = np.full(len(gradient), np.nan), np.zeros(len(bound))

        def solve(self):
            return self

    monkeypatch.setattr(clarabel, "DefaultSolver", Broken)
    result = coalloc.solve(families.charging(0, cars=2, steps=6).data)
    assert result.status == "timeout" and "plugin" not in result.reason


@coalloc.cost("own-log")
class OwnLog:
    convex = True

    def __init__(self, weight):
        self.weight = weight

    def value(self, x):
        return -self.weight * math.log(x[0])

    def gradient(self, x):
        return np.array([-self.weight / float(x[0])])


@pytest.mark.parametrize("bounds", [{}, {"min": 0}, {"min": 1e-9}, {"min": 0, "max": 1e9}])
@pytest.mark.parametrize("plugged", [False, True])
def test_a_bound_that_is_never_active_does_not_matter(plugged, bounds):
    def agent(weight):
        cost = {"model": "own-log", "parameters": {"weight": weight}} if plugged else {"log": weight}
        return {"cost": cost | {"linear": 0.001}, "bounds": bounds, "contributes": {"link": 1}}

    team = coalloc.build(constraints={"link": {"at_most": 600}}, agents={f"a{w}": agent(w) for w in (1, 2, 3)})
    for result in (coalloc.solve(team), coalloc.simulate(team)):
        assert result.status == "converged" and result.rounds < 200
        assert np.concatenate(list(result.x.values())) == pytest.approx([100, 200, 300], rel=1e-5)


def test_rows_that_cannot_hold_are_named():
    data = coalloc.load("charging").data
    data["agents"]["mini"]["bounds"]["max"]["power"] = 1
    result = coalloc.solve(data)
    assert result.status == "infeasible" and result.reason.startswith("mini: its own rows 'charge', 'ready' cannot")

    data = coalloc.load("charging").data
    data["constraints"]["feeder"]["at_most"][:6] = [5] * 6
    assert coalloc.solve(data).reason.startswith("the rows 'feeder@0' to 'feeder@5' cannot be met together")
    data["constraints"]["feeder"]["at_most"] = [5] * 12
    assert coalloc.solve(data).reason.startswith("the rows 'feeder@2' to 'feeder@9', 'feeder@11' cannot")

    data = small_cell()
    data["humans"]["inspector"]["bounds"] = {"min": 5}
    assert "'bounds of 0' of inspector" in coalloc.solve(data).reason

    flow = {"cost": {"log": 1}, "contributes": {"link": 1}}
    result = coalloc.solve(coalloc.build(constraints={"link": {"at_most": 0}}, agents={"a": flow, "b": flow}))
    assert result.status == "infeasible" and "log cost is positive" in result.reason


@pytest.mark.parametrize("family", WHOLE)
def test_whole_numbers_reach_the_optimum_with_a_true_bound(family):
    case = family(1)
    best, result, target = case.optimum(), coalloc.solve(case.data), Target(Problem(coalloc.load(case.data)))
    assert result.status == "converged" and result.cost == pytest.approx(best, rel=1e-6) and result.gap <= 1e-6
    assert result.integer
    for name, whole in result.integer.items():
        assert all(x == round(x) for part, x in zip(result.parts[name], result.x[name], strict=True) if part in whole)
    relaxed = target.bound
    target.tighten()
    assert relaxed <= target.bound <= best and result.bound <= best


@pytest.mark.parametrize("seed", range(5))
def test_whole_numbers_with_curved_costs_and_a_curved_human_match_enumeration(seed):
    rng = np.random.default_rng(seed)
    root, slope, weights = rng.normal(size=(2, 2)), rng.normal(size=(2, 2)), rng.uniform(-1, 1, (2, 2))
    agent = {"integer": True, "bounds": {"min": -2, "max": 3}, "contributes": {"need": [1, 1.5]}}
    agents = {name: agent | {"cost": {"quadratic": root @ root.T, "linear": slope[i]}} for i, name in enumerate("ab")}
    response = {"model": "softplus", "offset": 1, "weights": {"a": [weights[0]], "b": [weights[1]]}}
    human = {"cost": {"quadratic": 0.5}, "bounds": {"max": 3}, "response": response}
    result = coalloc.solve(coalloc.build(constraints={"need": {"at_least": 3.2}}, agents=agents, humans={"h": human}))
    x = np.array(list(itertools.product(range(-2, 4), repeat=4))).reshape(-1, 2, 2)
    y = np.logaddexp(0, 1 + (x * weights).sum(axis=(1, 2)))
    costs = ((x @ root) ** 2 + x * slope).sum(axis=(1, 2)) + 0.5 * y**2
    best = costs[((x @ [1, 1.5]).sum(axis=1) >= 3.2) & (y <= 3)].min()
    assert result.status == "converged" and result.cost == pytest.approx(best) and result.bound <= best


def test_what_is_not_proved_is_not_claimed():
    agent = {"integer": True, "bounds": {"min": 0, "max": 5}, "cost": {"linear": 1}, "contributes": {"odd": 2}}
    odd = coalloc.build(constraints={"odd": {"equal": 7}}, agents={"a": agent, "b": agent})
    result = coalloc.solve(odd)
    assert result.status == "infeasible" and "not in whole numbers" in result.reason
    assert checkup(odd).feasible is False

    data = small_cell()
    data["agents"]["press"]["integer"] = True
    data["humans"]["inspector"]["response"]["model"] = "softplus"  # which helps to meet a row, so is not convex
    result = coalloc.solve(data)
    assert (result.status, result.bound, result.gap, result.convex) == ("feasible", None, None, False)

    target = Target(Problem(coalloc.load("tasks")))
    assert "is not whole" in target.flaw(target.reference.point)
    assert "is broken by 1" in target.flaw(target.problem.at(target.problem.start))


def test_check_says_what_it_cannot_know_of_a_private_team():
    data = small_cell()
    data["agents"]["arm"] = {"private": True}
    found = checkup(coalloc.load(data))
    assert (found.feasible, found.reason) == (None, None) and "only the owners know arm" in dict(found.lines())[
        "feasible"
    ]


@pytest.mark.parametrize("kind", ["ring", "star", "small-world"])
def test_a_large_graphs_shape_is_estimated_closely(kind):
    agents = {f"a{index}": {} for index in range(300)}
    scenario = coalloc.build(constraints={"idle": {"at_most": 1}}, agents=agents, graph=kind)
    shape, graph = shape_of(scenario), nx.Graph(scenario.edges)
    spectrum, diameter = nx.laplacian_spectrum(graph), nx.diameter(graph)
    assert shape.mixing == pytest.approx(np.sqrt(spectrum[1] * spectrum[-1]), rel=0.2)
    assert diameter <= shape.diameter <= 2 * diameter
