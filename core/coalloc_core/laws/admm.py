"""Relaxed ADMM with one z per edge: the implicit discretisation of the paper's saddle flow.

A link has one channel per row, then one per entry of x that travels on it. The arithmetic is on plain floats: at the
usual few channels per node, NumPy's cost per call makes it several times slower.
"""

import numpy as np

from coalloc_core.brief import Neighbour
from coalloc_core.heard import Heard
from coalloc_core.laws.base import LinkValues, Setting, State
from coalloc_core.laws.subproblem import Subproblem
from coalloc_core.models import Array

ALPHA = 0.7
GEARS_PER_OCTAVE = 16
TOP_GEAR = 20.0 * GEARS_PER_OCTAVE
SHIFT = 4.0
"""The most gears that one fresh frame can shift."""
SMOOTHING = 0.3
PATIENCE = 300
"""Fresh frames after which a channel shifts a quarter as fast. Endless shifts can feed a linear problem's swings."""
UPSET = 1e-3
"""The error at which a channel that has once settled shifts at full speed again."""

_Channel = tuple[int, float, float, float]
"""Where its potential lies in (λ, x), Z₀, and the least scales of its potential and its flow."""
_Adaptation = tuple[float, float, int, float, float]
"""Gear, trend and age (negative once it has settled), then a and Z."""


class Admm:
    """Each channel has a potential p (λ or x), a flow f (z or lam_x) and an impedance Z (γ or 1/σ).

        a = p + Z·f + α·((p_j − p) − Z·(f_j + f))      the α term only on a fresh frame from j
        x⁺ = argmin of the local problem, pulled towards every a
        λ⁺ = Π((Σ a/Z + u(x⁺) + c) / Σ 1/Z)
        f⁺ = (a − p⁺)/Z

    Z = Z₀·2^(gear/16) adapts so that the two mismatches, p_j − p and Z·(f_j + f), stay alike. Ends that adapt
    apart diverge under loss, so each sends its gear and moves halfway to the other's.
    """

    staleness: int | None = None

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self._subproblem = Subproblem(setting)
        self._links = [self._channels(neighbour) for neighbour in setting.neighbours]

    def _channels(self, neighbour: Neighbour) -> list[_Channel]:
        s = self.setting
        rows = zip(range(s.rows), s.gamma, s.price, s.quantity, strict=True)
        parts = [
            (s.rows + part, 1 / sigma, s.size[part], s.gradient[part])
            for part, sigma in enumerate(neighbour.sigma, start=neighbour.offset)
        ]
        return [(slot, float(z), 0.1 * float(p), float(f)) for slot, z, p, f in (*rows, *parts)]

    def init(self, x: Array, /) -> State:
        lam = np.zeros(self.setting.rows)
        per_link = [([0.0] * len(link), [0] * len(link), 0.0) for link in self._links]
        adaptations = [[(0.0, 0.0, 0, 0.0, channel[1]) for channel in link] for link in self._links]
        return State(x, lam, lam, memory=(adaptations, None), per_link=per_link)

    def update(self, state: State, heard: Heard, /) -> State:
        if not heard.degree:
            return self._alone(state, heard)
        assert state.per_link is not None
        earlier, model = state.memory
        own, tol, noise = state.lam.tolist() + state.x.tolist(), heard.tol, 0.01 * heard.tol
        springs, forces = [0.0] * len(own), [0.0] * len(own)
        adaptations: list[list[_Adaptation]] = []
        errors = []
        for link, frame in enumerate(heard.frames):
            if frame is None:
                adaptations.append(earlier[link])
                errors.append(-1.0)
                continue
            fresh, worst, adapted = heard.fresh[link], 0.0, []
            theirs = (frame.lam + frame.x, frame.z + frame.lam_x, frame.gear)
            for (slot, z_0, least_p, least_f), (gear, trend, age, _, z), f, p_j, f_j, gear_j in zip(
                self._links[link], earlier[link], state.per_link[link][0], *theirs, strict=True
            ):
                p = own[slot]
                gap, leak = p_j - p, f_j + f
                error, flow_error = abs(gap) / (abs(p) + least_p), abs(leak) / (abs(f) + least_f)
                if flow_error > error:
                    error = flow_error
                if error > worst:
                    worst = error
                if fresh:
                    gear += 0.5 * (gear_j - gear)
                    if error <= tol:
                        age = -abs(age)
                    elif age < 0:
                        age = 0 if error > UPSET else age - 1
                    else:
                        age += 1
                    # Where both ends sit at zero (a slack row), or agree already, the mismatches say nothing of Z.
                    if gap and error > noise:
                        ratio = z * leak / gap
                        trend += SMOOTHING * (1.0 - 2.0 / (1.0 + ratio * ratio) - trend)
                        gear += SHIFT * trend * (PATIENCE / (PATIENCE + abs(age))) ** 2
                    if not -TOP_GEAR < gear < TOP_GEAR:
                        gear = TOP_GEAR if gear > 0 else -TOP_GEAR
                    z = z_0 * 2.0 ** (gear / GEARS_PER_OCTAVE)
                    a = p + z * f + ALPHA * (gap - z * leak)
                else:
                    a = p + z * f
                springs[slot] += 1.0 / z
                forces[slot] += a / z
                adapted.append((gear, trend, age, a, z))
            adaptations.append(adapted)
            errors.append(worst)

        own, residual, model = self._subproblem.solve(own, model, springs, forces, heard)
        per_link: list[LinkValues] = []
        for channels, adapted, error in zip(self._links, adaptations, errors, strict=True):
            flows, gears = [], []
            for (slot, _, _, _), (gear, _, _, a, z) in zip(channels, adapted, strict=True):
                flows.append((a - own[slot]) / z if error >= 0 else 0.0)
                gears.append(round(gear))
            per_link.append((flows, gears, error))
        rows = self.setting.rows
        return State(
            np.array(own[rows:]), np.array(own[:rows]), state.z, None, residual, (adaptations, model), per_link
        )

    def _alone(self, state: State, heard: Heard) -> State:
        """A team of one has nobody to agree with, and the step is the method of multipliers."""
        adaptations, model = state.memory
        conductance, nothing = 1e-3 / self.setting.gamma, [0.0] * len(state.x)
        springs, forces = conductance.tolist() + nothing, (conductance * state.lam).tolist() + nothing
        own, residual, model = self._subproblem.solve([*state.lam, *state.x], model, springs, forces, heard)
        lam, x = np.split(np.array(own), [self.setting.rows])
        unmet = float((np.abs(lam - state.lam) * conductance / self.setting.quantity).max())
        per_link = [(flows, gears, 0.0) for flows, gears, _ in state.per_link or []]
        return State(x, lam, state.z, None, max(unmet, residual), (adaptations, model), per_link)
