"""Humans who respond to each other: from y = Q̂(x, y) to one response y_k = Q_k(x) for each."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from coalloc_core.models import Array, Mask, array

_MARGIN = 1e-9
"""A loop's gain counts as 1 if it is this close to it."""


@dataclass(frozen=True)
class Member:
    """y = offset + Σ weights[name]·(that agent's x or human's y), passed through softplus if `model` says so."""

    model: str
    offset: Array
    weights: Mapping[str, Array]


@dataclass(frozen=True)
class Reduced:
    spec: dict[str, Any]
    agents: list[str]
    """The agents whose x the spec joins, in order. The human needs a link to each."""


class LoopError(ValueError):
    def __init__(self, humans: Sequence[str], cause: str) -> None:
        super().__init__(f"the loop of responses through {', '.join(humans)} {cause}")
        self.humans = list(humans)


def reduce_responses(humans: Mapping[str, Member], agents: Mapping[str, int]) -> dict[str, Reduced]:
    """`agents` gives each agent's size. A human who responds to no human keeps their own model."""
    _check(humans, agents)
    upstream = {name: _upstream(name, humans) for name in humans}
    loops = {frozenset(other for other in upstream[name] if name in upstream[other]) for name in humans}
    for loop in sorted(sorted(loop) for loop in loops):
        _certify(loop, humans)
    return {name: _reduce(upstream[name], humans, agents) for name in humans}


def _check(humans: Mapping[str, Member], agents: Mapping[str, int]) -> None:
    sizes = {**agents, **{name: len(member.offset) for name, member in humans.items()}}
    for name, member in humans.items():
        if member.model not in ("affine", "softplus"):
            raise ValueError(f"{name} has a {member.model} response; only affine and softplus ones can be coupled")
        for source, matrix in member.weights.items():
            if source not in sizes:
                raise ValueError(f"{name} responds to {source}, who is neither an agent nor a coupled human")
            if np.shape(matrix) != (sizes[name], sizes[source]):
                raise ValueError(f"{name}'s weights on {source} need {sizes[name]} rows and {sizes[source]} columns")


def _upstream(name: str, humans: Mapping[str, Member]) -> list[str]:
    """This human, then all the humans whose workload reaches them."""
    found = [name]
    for reached in found:
        found += [source for source in humans[reached].weights if source in humans and source not in found]
    return found


def _stack(members: Iterable[Member], sources: Mapping[str, int]) -> Array:
    rows = []
    for member in members:
        size = len(member.offset)
        blocks = [member.weights.get(source, np.zeros((size, width))) for source, width in sources.items()]
        rows.append(np.hstack([np.zeros((size, 0)), *blocks]))
    return array(np.vstack(rows))


def _coupling(names: Sequence[str], humans: Mapping[str, Member]) -> tuple[Array, Mask]:
    """These humans' weights on their own joined y, and which entries of that y pass through softplus."""
    sizes = {name: len(humans[name].offset) for name in names}
    nonlinear = np.repeat([humans[name].model == "softplus" for name in names], list(sizes.values()))
    return _stack((humans[name] for name in names), sizes), nonlinear


def _eliminate(coupling: Array, nonlinear: Mask, drive: Array) -> Array:
    """Solve out the affine entries: the argument of every entry, as rows over (drive's columns, softplus entries)."""
    known = np.hstack([drive, coupling[:, nonlinear]])
    among_affine = coupling[~nonlinear][:, ~nonlinear]
    affine = np.linalg.solve(np.eye(len(among_affine)) - among_affine, known[~nonlinear])
    return array(known + coupling[:, ~nonlinear] @ affine)


def _certify(loop: Sequence[str], humans: Mapping[str, Member]) -> None:
    """Raises LoopError unless these humans, who all respond to each other, have one equilibrium at every x."""
    coupling, nonlinear = _coupling(loop, humans)
    gap = np.eye(int((~nonlinear).sum())) - coupling[~nonlinear][:, ~nonlinear]
    if gap.size and (np.linalg.matrix_rank(gap) < len(gap) or np.abs(np.linalg.eigvals(gap)).min() < _MARGIN):
        verdict = "cannot be shown to have a" if nonlinear.any() else "has no"
        raise LoopError(loop, f"{verdict} unique equilibrium: a change in workload comes back undiminished")
    if nonlinear.any():
        feedback = _eliminate(coupling, nonlinear, np.zeros((len(nonlinear), 0)))[nonlinear]
        # Softplus has slopes in (0, 1). The first bound makes the loop a contraction, the second strongly monotone.
        gain = min(np.abs(np.linalg.eigvals(np.abs(feedback))).max(), np.linalg.eigvalsh(feedback + feedback.T)[-1] / 2)
        if gain > 1 - _MARGIN:
            raise LoopError(loop, f"cannot be shown to have a unique equilibrium: its gain {gain:.3g} is not below 1")


def _reduce(names: Sequence[str], humans: Mapping[str, Member], agents: Mapping[str, int]) -> Reduced:
    members = [humans[name] for name in names]
    sources = {source: agents[source] for member in members for source in member.weights if source in agents}
    coupling, nonlinear = _coupling(names, humans)
    drive = np.column_stack([np.concatenate([member.offset for member in members]), _stack(members, sources)])
    arguments = _eliminate(coupling, nonlinear, drive)
    width = drive.shape[1]
    size = len(members[0].offset)

    def described(rows: Array) -> dict[str, Any]:
        return {"offset": rows[:, 0].tolist(), "weights": rows[:, 1:width].tolist()}

    own = arguments[:size]
    if not own[:, width:].any():
        return Reduced({"model": members[0].model, **described(own)}, list(sources))
    output = np.eye(size, own.shape[1], width) if nonlinear[0] else own
    inner, outer = (
        {**described(rows), "coupling": rows[:, width:].tolist()} for rows in (arguments[nonlinear], output)
    )
    return Reduced({"model": "equilibrium", **inner, "output": outer}, list(sources))
