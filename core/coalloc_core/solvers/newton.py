"""Newton's method on a program with cones. Each step is a quadratic program."""

from collections.abc import Callable, Iterator

import numpy as np

from coalloc_core.cones import Contact
from coalloc_core.matrices import Entries
from coalloc_core.solvers.checking import contact_of
from coalloc_core.solvers.program import Answer, Program

MOST_STEPS = 8
"""Near the solution two or three are enough. More are needed only while cones change their faces."""


def newton_steps(
    program: Program, contact: Contact, solve: Callable[[Program], Answer]
) -> Iterator[tuple[Answer, Contact]]:
    """Each step's answer, for as long as the caller wants better."""
    for _ in range(MOST_STEPS):
        answer = _step(program, contact, solve)
        if answer.x is None:
            return
        contact = contact_of(program, answer.x, answer.multipliers)
        yield answer, contact


def _step(program: Program, contact: Contact, solve: Callable[[Program], Answer]) -> Answer:
    """Each face that has some give gets a variable of its own, so that a long cone leaves the Hessian sparse."""
    faces = contact.faces()
    height, count = program.matrix.shape
    linear = ~program.cones.mask(height)
    soft = np.flatnonzero(faces.give)
    compliance = np.sqrt(faces.give / faces.money)
    unit = 1 + compliance
    mixing = faces.matrix.rows_times(1 / unit)
    first = int(linear.sum())
    size = count + len(soft)
    pieces = [
        Entries.of(program.matrix).rows_at(linear).placed(),
        Entries.of(mixing.like(program.matrix) @ program.matrix).placed(first),
        (first + soft, np.arange(count, size), -(compliance / unit)[soft]),
    ]
    curvature = [Entries.of(program.hessian).placed(), Entries.diagonal(np.ones(len(soft))).placed(count, count)]
    lower = program.lower[count:]
    upper = program.upper[count:]
    limit = mixing.dot(lower)
    free = np.full(len(soft), np.inf)
    answer = solve(
        Program(
            Entries.gathered(curvature, (size, size)).like(program.matrix),
            np.concatenate((program.gradient, np.zeros(len(soft)))),
            Entries.gathered(pieces, (first + len(unit), size)).like(program.matrix),
            np.concatenate((program.lower[:count], -free, lower[linear], limit)),
            np.concatenate((program.upper[:count], free, upper[linear], np.where(faces.tangent, np.inf, limit))),
        )
    )
    if answer.x is None:
        return answer
    on_rows = mixing.column_sums(mixing.value * answer.multipliers[size + first :][mixing.row])
    on_rows[linear] = answer.multipliers[size : size + first]
    multipliers = np.concatenate((answer.multipliers[:count], on_rows))
    sides = None if answer.sides is None else answer.sides[:count]
    return answer._replace(x=answer.x[:count], multipliers=multipliers, sides=sides)
