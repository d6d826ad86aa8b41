"""Relaxed ADMM with one z per edge: the implicit discretisation of the paper's saddle flow."""

from typing import NamedTuple

import numpy as np

from coalloc_core.firm import Firm
from coalloc_core.heard import Heard
from coalloc_core.laws import gears as adaptation
from coalloc_core.laws.base import PerLink, Setting, State
from coalloc_core.laws.channels import Channels
from coalloc_core.laws.gears import GEARS_PER_OCTAVE, Gears
from coalloc_core.laws.local_model import Pull
from coalloc_core.laws.subproblem import Hint, Solution, Subproblem
from coalloc_core.models import Array

ALPHA = 0.7
"""The relaxation. Nearer to 1 is quicker in lockstep, and swings under loss."""
ALONE = 1e3
"""In γ: the impedance of a node with no link, whose step is then the method of multipliers."""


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
        self._reach = adaptation.ROUGH_RANGE if setting.first_guess else adaptation.RANGE

    def update(self, state: State, heard: Heard, /) -> State:
        channels, (f, gears, hint) = self.channels, state.memory
        p, (p_j, f_j, gear_j, live, fresh) = self._potential(state.lam, state.x), channels.read(heard)
        gap, leak = p_j - p, f_j + f
        error = live * np.maximum(
            abs(gap) / (abs(p) + channels.least_potential), abs(leak) / (abs(f) + channels.least_flow)
        )
        surge = channels.impedance * gears.factor() * leak
        gears = adaptation.shifted(gears, gear_j, gap, surge, error, fresh, heard.tol, self._reach)
        z = channels.impedance * gears.factor()

        a = p + z * f + ALPHA * fresh * (gap - z * leak)
        new = self._minimise(state, hint, live / z, a, heard)
        f = live * (a - self._potential(new.lam, new.x)) / z

        if heard.held:  # so that a link which returns goes on from what it held
            f += channels.spread(heard.held)
        return self._state(new, Memory(f, gears, new.hint), error)

    def _potential(self, lam: Array, x: Array) -> Array:
        return np.concatenate((lam, x[: self.channels.parts])) if self.channels.parts else lam

    def _minimise(self, state: State, hint: Hint | None, conductance: Array, a: Array, heard: Heard) -> Solution:
        setting, rows, width = self.setting, self.setting.rows, self.channels.shape[1]
        springs, forces = np.zeros((2, rows + len(state.x)))
        springs[:width], forces[:width] = conductance.sum(0), (conductance * a).sum(0)
        if not heard.degree:
            springs[:rows] = 1 / (ALONE * setting.gamma)
            forces[:rows] = springs[:rows] * state.lam
        impedance = 1 / springs[:rows]
        pull = Pull((forces[:rows] + heard.share) * impedance, impedance, springs[rows:], forces[rows:])
        new = self.subproblem.solve(state.x, hint, pull, heard.lower, heard.upper)
        if not heard.degree:
            unmet = float((abs(new.lam - state.lam) / (impedance * setting.quantity)).max())
            return new._replace(residual=max(new.residual, unmet))
        return new

    def _state(self, new: Solution, memory: Memory, error: Array) -> State:
        channels = self.channels
        gears = channels.lists(memory.gears.gear.round().astype(int))
        links = PerLink(channels.lists(memory.flow), gears, error.max(1).tolist())
        return State(new.x, new.lam, 0 * new.lam, None, new.residual, memory, links, new.use)

    def init(self, x: Array, /) -> State:
        lam, nothing, gear = np.zeros(self.setting.rows), *np.zeros((2, *self.channels.shape))
        if (guess := self.setting.first_guess) is not None:
            own = np.concatenate((guess.gamma, 1 / guess.sigma[: self.channels.parts]))
            gear = (GEARS_PER_OCTAVE * np.log2(own / self.channels.impedance)).clip(-self._reach, self._reach)
        return self._state(Solution(x, lam, 0 * lam, np.inf), Memory(nothing, Gears.at(gear)), nothing)

    def resume(self, firm: Firm, /) -> State:
        number = {link.name: index for index, link in enumerate(self.setting.neighbours)}
        flow = self.channels.spread({number[name]: values for name, values in firm.flows.items() if name in number})
        known = {number[name]: values for name, values in firm.gears.items() if name in number}
        gear, rows = self.channels.spread(known), self.setting.rows
        if known:  # a new link starts in the gear of the others
            gear[[index not in known for index in number.values()], :rows] = gear[list(known), :rows].mean(0)
        lam = np.array(firm.lam)
        return self._state(Solution(np.array(firm.x), lam, 0 * lam, np.inf), Memory(flow, Gears.at(gear)), 0 * flow)

    def flows(self, state: State, heard: Heard, /) -> list[list[float]]:
        assert state.per_link is not None
        return state.per_link.flows
