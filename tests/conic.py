"""Seeded CVXPY models with norm, exponential and power cones, private and over several owners."""

import cvxpy as cp
import numpy as np


def _costs(x, rng):
    target, mixing = rng.uniform(0, 2, x.size), rng.normal(size=(2, x.size))
    return [
        -rng.uniform(0.5, 2, x.size) @ cp.log(x),
        -cp.log(1 + cp.sum(x)),
        cp.norm(x - target),
        3 * cp.norm(x - 0.3 * target),
        cp.sum(cp.exp(mixing @ x / 2)),
        cp.log_sum_exp(mixing @ x),
        -cp.sum(cp.entr(x)),
        cp.sum(cp.logistic(mixing @ x)),
        cp.sum(cp.kl_div(x, target + 0.1)),
        cp.sum(cp.power(x, 1.7, approx=False)),
        cp.sum(cp.power(x, 3)),
        -cp.sum(cp.sqrt(x)),
        -cp.geo_mean(x),
        cp.sum(cp.inv_pos(x + 0.2)),
        cp.quad_over_lin(mixing @ x, 1 + x[0]),
        cp.pnorm(x - target, 3, approx=False),
    ]


def _rules(x, rng):
    """Each holds with room to spare where every entry is 0.5."""
    mixing, room = rng.normal(size=(2, x.size)), rng.uniform(0.1, 0.5)
    return [
        cp.norm(x) <= 0.5 * x.size**0.5 + room,
        cp.norm(mixing @ (x - 0.5)) <= room + x[0] / 4,
        cp.sum_squares(x - 0.5) <= room,
        cp.square(x[0]) <= x[1] + room,
        cp.sum(cp.exp(x)) <= x.size * np.exp(0.5) + room,
        cp.sum(cp.log(x)) >= x.size * np.log(0.5) - room,
        cp.SOC(room + x[1], mixing @ (x - 0.5)),
        cp.constraints.ExpCone(x[0] - 0.5, x[1], cp.Constant(0.5 + room)),
        cp.constraints.PowCone3D(x[0], x[1] + room, cp.Constant(0.5), rng.uniform(0.2, 0.8)),
    ]


def conic_model(seed):
    """A feasible and bounded model, with its owners."""
    rng = np.random.default_rng(seed)

    def one_of(options):
        return options[rng.integers(len(options))]

    variables = [
        cp.Variable(rng.integers(2, 4), bounds=[0, 4], name=f"x{index}") for index in range(rng.integers(2, 5))
    ]
    cost = sum(one_of(_costs(x, rng)) + rng.normal(size=x.size) @ x for x in variables)
    cost += sum(rng.choice([0, 0.5]) * cp.sum_squares(x - 1) for x in variables)
    rules = [one_of(_rules(x, rng)) for x in variables if rng.random() < 0.7]
    total, count = sum(map(cp.sum, variables)), sum(x.size for x in variables)
    rules.append(total == 0.5 * count if rng.random() < 0.5 else total <= 0.6 * count)
    firsts = cp.hstack([x[0] for x in variables])
    if rng.random() < 0.5:
        rules.append(one_of(_rules(firsts, rng)))
    if rng.random() < 0.3:
        cost += one_of(_costs(firsts, rng))
    return cp.Problem(cp.Minimize(cost), rules), {f"owner{index}": [x] for index, x in enumerate(variables)}


def optimum(problem):
    return problem.solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
