"""Relaxed ADMM with one z per edge: the implicit discretisation of the paper's saddle flow."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from coalloc_core.firm import Firm
from coalloc_core.heard import Heard
from coalloc_core.laws.base import PerLink, Setting, State
from coalloc_core.laws.channels import Channels
from coalloc_core.laws.gears import Gearbox, Gears
from coalloc_core.laws.local_model import Pull
from coalloc_core.laws.subproblem import Hint, Solution, Subproblem
from coalloc_core.models import Array

ALPHA = 0.7
"""The relaxation. Nearer to 1 is quicker in lockstep, and swings under loss."""
ALONE = 1e3
"""In γ: the impedance of a node with no link, whose step is then the method of multipliers."""


Solve = Callable[[Array, Hint | None, Pull, Array, Array], Solution]


class Memory(NamedTuple):
    flow: Array
    gears: Gears
    hint: Hint | None = None


class Admm:
    """Each channel of each link has a potential p (λ or x), a flow f (z or lam_x) and an impedance Z (γ or 1/σ).

    a  = p + Z·f + α·((p_j − p) − Z·(f_j + f))      the α term only on a fresh frame from j
    x⁺ = argmin of the local problem, pulled towards every a
    λ⁺ = Π((Σ a/Z + u(x⁺) + c) / Σ 1/Z)
    f⁺ = (a − p⁺)/Z
    """

    staleness: int | None = None

    def __init__(self, setting: Setting) -> None:
        self.setting, self.channels, self.subproblem = setting, Channels(setting), Subproblem(setting)
        unit, guess = self.channels.impedance, setting.first_guess
        own = unit if guess is None else np.concatenate((guess.gamma, 1 / guess.sigma[: self.channels.parts]))
        self.gearbox = Gearbox(unit, own, setting.rows)
        self._each_link, self._no_z = np.ones(len(setting.neighbours)), np.zeros(setting.rows)
        self._untied = np.zeros(len(setting.size) - self.channels.parts)

    def update(self, state: State, heard: Heard, /) -> State:
        return self.step(state, heard, self.subproblem.solve)

    def step(self, state: State, heard: Heard, solve: Solve, fixed: Gears | None = None) -> State:
        """With `fixed`, those gears take the place of the adapted ones."""
        (f, gears, hint), p, theirs = state.memory, self._potential(state.lam, state.x), self.channels.read(heard)
        gap, leak = theirs.potential - p, theirs.flow + f
        error = theirs.live * self.channels.error(p, gap, f, leak)
        gears = fixed or self.gearbox.shift(gears, theirs, gap, leak, error, heard.tol)
        z, conductance = gears.impedance, theirs.live / gears.impedance

        a = p + z * f + ALPHA * theirs.fresh * (gap - z * leak)
        new = solve(state.x, hint, self._pull(conductance, a, state, heard), heard.lower, heard.upper)
        f = (a - self._potential(new.lam, new.x)) * conductance

        if heard.held:  # so that a link which returns goes on from what it held
            f += self.channels.spread(heard.held)
        if not heard.degree:
            unmet = abs(new.lam - state.lam) / (self._alone() * self.setting.quantity)
            new = new._replace(residual=max(new.residual, *unmet.tolist()))
        return self._state(new, Memory(f, gears, new.hint), error)

    def _potential(self, lam: Array, x: Array) -> Array:
        return np.concatenate((lam, x[: self.channels.parts])) if self.channels.parts else lam

    def _alone(self) -> Array:
        return ALONE * (self.setting.first_guess or self.setting).gamma

    def _pull(self, conductance: Array, a: Array, state: State, heard: Heard) -> Pull:
        rows, spring, spring_force = self.setting.rows, self._untied, self._untied
        springs, forces = self._each_link.dot(conductance), self._each_link.dot(conductance * a)
        if self.channels.parts:
            springs, spring = springs[:rows], np.concatenate((springs[rows:], spring))
            forces, spring_force = forces[:rows], np.concatenate((forces[rows:], spring_force))
        if not heard.degree:
            springs, forces = 1 / self._alone(), state.lam / self._alone()
        return Pull((forces + heard.share) / springs, np.reciprocal(springs), spring, spring_force)

    def _state(self, new: Solution, memory: Memory, error: Array) -> State:
        gears = self.channels.lists(np.rint(memory.gears.gear).astype(np.int64))
        links = PerLink(self.channels.lists(memory.flow), gears, list(map(max, error.tolist())))
        return State(new.x, new.lam, self._no_z, None, new.residual, memory, links, new.use)

    def init(self, x: Array, /) -> State:
        lam, nothing = np.zeros(self.setting.rows), np.zeros(self.channels.shape)
        return self._state(Solution(x, lam, lam, np.inf), Memory(nothing, self.gearbox.start), nothing)

    def resume(self, firm: Firm, /) -> State:
        number = {link.name: index for index, link in enumerate(self.setting.neighbours)}
        flow = self.channels.spread({number[name]: values for name, values in firm.flows.items() if name in number})
        known = {number[name]: values for name, values in firm.gears.items() if name in number}
        gear, rows, lam = self.channels.spread(known), self.setting.rows, np.array(firm.lam)
        if known:  # a new link starts in the gear of the others
            gear[[index not in known for index in number.values()], :rows] = gear[list(known), :rows].mean(0)
        return self._state(
            Solution(np.array(firm.x), lam, 0 * lam, np.inf), Memory(flow, self.gearbox.at(gear)), 0 * flow
        )

    def flows(self, state: State, heard: Heard, /) -> list[list[float]]:
        assert state.per_link is not None
        return state.per_link.flows
