"""How far an answer is from solving its program. A solver's own word is not enough: one has called NaN a success."""

import numpy as np

from coalloc_core.cones import Contact
from coalloc_core.matrices import for_products
from coalloc_core.models import Array
from coalloc_core.solvers.program import Answer, Program

SOUND = 1e-9
"""An answer whose error is within this is used with no second opinion."""
LEAST_BULK = 1e-3
"""In typical sizes. A cone whose terms are all smaller is measured as if they were this large."""


def contact_of(program: Program, x: Array, multipliers: Array) -> Contact:
    lower = np.where(program.cones.mask(program.matrix.shape[0]), program.lower[len(x) :], 0.0)
    values = program.matrix.dot(x) - lower
    return Contact(program.cones, values, -multipliers[len(x) :], np.abs(values) + LEAST_BULK)


def error_of(program: Program, answer: Answer) -> float:
    """The worst error in the optimality conditions, relative to the terms of each. Infinite if there is no point.

    Whether cones hold is left to `contact_of`.
    """
    if (x := answer.x) is None:
        return np.inf
    multipliers = answer.multipliers
    matrix = for_products(program.matrix)
    hessian = None if program.hessian is None else for_products(program.hessian)
    count = len(x)
    level = np.concatenate((x, matrix.dot(x)))
    force = program.gradient + multipliers[:count] + matrix.T.dot(multipliers[count:])
    if hessian is not None:
        force += hessian.dot(x)
    if program.cones:  # their rows count as equalities that hold
        in_cone = count + program.cones.rows
        program = program._replace(upper=program.upper.copy())
        program.upper[in_cone] = level[in_cone] = program.lower[in_cone]
    # This is 0 only where a row holds, and has a multiplier only on a limit that it touches.
    apart = level - np.minimum(np.maximum(level + multipliers, program.lower), program.upper)
    if force.dot(force) + apart.dot(apart) <= SOUND**2:  # the usual case, which needs no scales
        return 0.0

    weights = abs(matrix)
    bulk = 1 + np.concatenate((np.abs(x), weights.dot(np.abs(x))))
    pull = 1 + np.abs(program.gradient) + weights.T.dot(np.abs(multipliers[count:]))
    if hessian is not None:
        pull += abs(hessian).dot(np.abs(x))
    broken = np.maximum(level - program.upper, program.lower - level)
    room = np.abs(level - np.where(multipliers > 0, program.upper, program.lower))
    # An interior-point method leaves a little of both a multiplier and its room, so it is their product that counts.
    influence = np.abs(multipliers) * np.concatenate((1 / pull, weights.dot(1 / pull)))
    idle = np.minimum(room / bulk, 1.0) * np.minimum(influence, 1.0)
    worst = float(np.max([(np.abs(force) / pull).max(), (broken / bulk).max(), idle.max()]))
    return worst if worst == worst else np.inf
