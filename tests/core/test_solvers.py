"""Every adapter gives the same answer to the same program, in the same form."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from coalloc_core.solvers import daqp
from coalloc_core.solvers.clarabel import InteriorPoint
from coalloc_core.solvers.daqp import ActiveSet, TwoValued
from coalloc_core.solvers.highs import Linear
from coalloc_core.solvers.program import Outcome, Program


def cost(program, x):
    return program.gradient @ x + (0 if program.hessian is None else x @ program.hessian @ x / 2)


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
@pytest.mark.parametrize(("solver", "curved"), [(ActiveSet, True), (InteriorPoint, True), (Linear, False)])
@pytest.mark.parametrize("seed", range(4))
def test_the_optimum_is_cvxpys_and_the_multipliers_balance_its_gradient(solver, curved, layout, seed):
    rng = np.random.default_rng(seed)
    hessian, matrix = np.diag(rng.uniform(0.1, 1, 5)) * curved, rng.normal(size=(3, 5))
    lower, upper = np.r_[-np.ones(5), -np.inf, -0.3, 0.2], np.r_[np.ones(5), 0.3, 0.3, 0.2]
    program = Program(layout(hessian) if curved else None, 3 * rng.normal(size=5), layout(matrix), lower, upper)
    x, sides = cp.Variable(5), np.vstack((np.eye(5), matrix))
    rules = [sides @ x <= upper, sides @ x >= lower.clip(min=-1e3)]
    least = cp.Problem(cp.Minimize(cp.quad_form(x, hessian) / 2 + program.gradient @ x), rules).solve(cp.CLARABEL)

    answer = solver().solve(program)
    assert answer.outcome is Outcome.SOLVED and cost(program, answer.x) == pytest.approx(least, abs=1e-6)
    np.testing.assert_allclose(hessian @ answer.x + program.gradient + answer.multipliers @ sides, 0, atol=1e-7)


@pytest.mark.parametrize("solver", [InteriorPoint, Linear])
def test_a_program_with_no_solution_is_called_infeasible(solver):
    program = Program(None, np.ones(2), np.ones((1, 2)), np.array([0.0, 0, 3]), np.array([1.0, 1, np.inf]))
    assert solver().solve(program).outcome is Outcome.INFEASIBLE


@pytest.mark.parametrize("seed", range(12))
def test_the_search_over_choices_matches_trying_every_one(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(6, 6)) * (rng.random(6) < 0.4)[:, None]
    matrix, lower = rng.normal(size=(2, 6)) * (rng.random((2, 6)) < 0.6), -rng.random(6)
    floor, ceiling = [-np.inf, rng.choice([-np.inf, -0.5])], [0.5, 0.5]
    sides = (np.r_[lower, floor], np.r_[lower + 1, ceiling])
    program = Program(root @ root.T + 1e-3 * np.eye(6), rng.normal(size=6), matrix, *sides, np.ones(6, bool))

    corners = [lower + bits for bits in itertools.product((0, 1), repeat=6)]
    allowed = [cost(program, x) for x in corners if (floor <= matrix @ x).all() and (matrix @ x <= ceiling).all()]
    found = TwoValued().solve(program).x
    assert (found is not None) == bool(allowed)
    if allowed:
        assert cost(program, found) == pytest.approx(min(allowed), abs=1e-5)


def test_a_search_that_would_take_hours_ends_with_a_good_answer(monkeypatch):
    monkeypatch.setattr(daqp, "SEARCH_SECONDS", 1.0)  # so that a busy machine still finds one
    rng = np.random.default_rng(0)
    weights = rng.uniform(5, 25, (3, 80))
    room, gain = weights.sum(axis=1) / 2, weights.sum(axis=0) / 40
    sides = (np.r_[np.zeros(80), [-np.inf] * 3], np.r_[np.ones(80), room])
    found = TwoValued().solve(Program(1e-5 * np.eye(80), -gain, weights, *sides, np.ones(80, bool))).x
    assert abs(found - found.round()).max() < 1e-6 and (weights @ found <= room + 1e-6).all()
    assert gain @ found > 0.9 * gain.sum() / 2  # no choice can gain more than half of the total
