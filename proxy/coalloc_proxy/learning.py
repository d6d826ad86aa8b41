"""Learning a human's response from observations while the team runs (the paper's Corollary 1). No clock, no I/O."""

import math
from collections.abc import Mapping

import numpy as np

from coalloc_core.models import Array, Response, Spec, array
from coalloc_proxy import observations
from coalloc_proxy.regression import MOST_PARAMETERS, Parameters, least_squares, magnitudes
from coalloc_proxy.responses import MODELS

_EXCITATION = 0.5
"""The scatter of x, √Σ(x − mean)² in widths of the bounds, from which a direction's slope counts as identified."""
_RUN = 12
"""So many observations in a row confirm a model, or show that the human has changed."""
_BIAS = 1.5
"""Errors beyond this many standard deviations of the noise, all of one sign, suggest that the human has changed."""
_OUTLIER = 8.0
"""An error beyond this many standard deviations is never fitted, unless it is part of such a change."""


class Learner:
    """Give it each payload with `observe`, call `refit` now and then, and use `response`.

    `agents` gives the size of each x in the order they are joined; `lower` and `upper` bound the joined x.
    It keeps about `memory` observations, and never fewer than it needs.
    """

    def __init__(self, spec: Spec, agents: Mapping[str, int], lower: Array, upper: Array, memory: int = 0) -> None:
        self._model = Parameters.of(spec)
        self._agents = dict(agents)
        if self._model.count > MOST_PARAMETERS:
            raise ValueError(f"{self._model.count:,} parameters are too many to learn; the most is {MOST_PARAMETERS:,}")
        if not self._model.inputs.shape[1] - 1 == sum(agents.values()) == len(lower) == len(upper):
            raise ValueError("the response, the agents and the bounds disagree on the size of x")
        self.spec: Spec = spec
        self.response: Response = MODELS[spec["model"]](spec)
        self.accepted = 0
        self.ignored = 0
        self.outliers = 0
        self.changes = 0
        """How often the human was found to have changed."""
        self.revision = 0
        self.last_fault: str | None = None
        """What was wrong with the last observation that was ignored."""
        self._per_output = self._model.count / len(self._model.scale)
        """Parameters for each entry of y."""
        self.needed = max(24, math.ceil(3 * self._per_output))
        """No model is fitted to fewer observations than this."""
        self._capacity = max(256, 2 * self.needed, memory)
        # A smaller relative change in the predictions is not adopted. A network's fit would otherwise never settle.
        self._resolution = 1e-4 if self._model.hidden else 1e-10
        self._take_bounds(lower, upper)
        self._forget()

    def expect_within(self, lower: Array, upper: Array) -> None:
        """The agents have these bounds now. A calibration that was to cover other widths begins again."""
        widths = self._widths
        self._take_bounds(lower, upper)
        if self.wants_calibration and (self._widths != widths).any():
            self._forget()

    def _take_bounds(self, lower: Array, upper: Array) -> None:
        """An observation is ignored if its x is further outside the bounds than they are wide."""
        low, high = observations.trial_range(lower, upper)
        self._widths: Array = high - low
        margin = np.where(high > low, self._widths, np.inf)
        self._plausible = (lower - margin, upper + margin)

    def _forget(self) -> None:
        self._inverse_widths = np.divide(1, self._widths, out=np.zeros_like(self._widths), where=self._widths > 0)
        self._samples = observations.Samples(self._capacity, self._inverse_widths)
        self._suspects: list[tuple[Array, Array, Array]] = []
        """Observations that are held back as surprising: x, y, and the error in standard deviations."""
        self._noise: Array | None = None
        """The standard deviation of each entry of y, once the slopes are identified."""
        self._unidentified = int(np.count_nonzero(self._inverse_widths))
        """The number of directions in which x has varied too little to show a slope."""
        self._adopted_at_scatter = 0.0
        self._fresh = 0
        """Observations since the last refit."""
        self._confirmations = 0

    @property
    def remembered(self) -> int:
        return len(self._samples.kept) + len(self._suspects)

    @property
    def wants_calibration(self) -> bool:
        """Whether it needs observations spread over the bounds: at first, and again after the human has changed."""
        return self._noise is None

    @property
    def reason(self) -> str | None:
        """Why the model is still moving, or None."""
        since = " since the human changed" if self.changes else ""
        if len(self._samples.kept) < self.needed:
            return f"too few observations{since}: {len(self._samples.kept)} of {self.needed}"
        if self._unidentified:
            return f"the x seen{since or ' so far'} do not identify the slopes; vary each agent's x over its range"
        if sum(abs(error).max() > _OUTLIER for _, _, error in self._suspects) > 1:
            return "the latest observations contradict the model"
        if self._confirmations < _RUN:
            return f"the last refit changed the predictions; {self._confirmations} of {_RUN} observations confirm it"
        return None

    @property
    def moving(self) -> bool:
        return self.reason is not None

    def observe(self, payload: bytes) -> bool:
        """Take untrusted bytes. Returns whether they were an observation; if not, they are counted and ignored."""
        try:
            x, y = observations.decode(payload, self._agents, len(self._model.scale))
            if (x < self._plausible[0]).any() or (x > self._plausible[1]).any():
                raise ValueError("x is far outside the agents' bounds")
        except ValueError as fault:
            self.ignored += 1
            self.last_fault = str(fault)
            return False
        self.accepted += 1
        if self._noise is None:
            self._remember(x, y)
        else:
            self._screen(x, y, (y - self.response.value(x)) / self._noise)
        return True

    def _remember(self, x: Array, y: Array) -> None:
        self._samples.add(x, y)
        self._fresh += 1

    def _screen(self, x: Array, y: Array, error: Array) -> None:
        """Hold surprises back until it is clear whether they are chance, glitches or a change in the human."""
        self._suspects.append((x, y, error))
        while self._suspects and not _suspicious(array([error for _, _, error in self._suspects])):
            x, y, error = self._suspects.pop(0)
            if abs(error).max() > _OUTLIER:
                self.outliers += 1
            else:
                self._remember(x, y)
        if len(self._suspects) >= _RUN:
            evidence = self._suspects
            self.changes += 1
            self._forget()
            for x, y, _ in evidence[1:]:  # the first may be a chance surprise from before the change
                self._remember(x, y)

    def refit(self) -> bool:
        """Fit what has been observed. Returns whether `response` and `spec` changed. Free when nothing is new."""
        if not self._fresh or len(self._samples.kept) < self.needed:
            return False
        x, y = self._samples.arrays()
        _, scatter, axes = np.linalg.svd((x - x.mean(axis=0)) * self._inverse_widths, full_matrices=False)
        identified = scatter >= _EXCITATION
        candidate = least_squares(self._model, x, y, self._inverse_widths[:, None] * axes[identified].T, steps=25)
        old = self._model.predict(x)
        new = candidate.predict(x)
        size = magnitudes(y)
        squares = (y - new) ** 2
        noise = np.maximum(np.sqrt(squares.sum(axis=0) / (len(x) - self._per_output)), self._resolution * size)
        # One observation that holds most of the error is a glitch from before the noise was known.
        blame = (squares / noise**2).max(axis=1) / (len(x) - self._per_output)
        if blame.max() > 0.6:
            del self._samples.kept[int(blame.argmax())]
            self.outliers += 1
            return self.refit()
        self._unidentified = int(np.count_nonzero(self._inverse_widths) - identified.sum())
        weakest = 0.0 if self._unidentified else float(scatter[identified].min(initial=1e6))
        # Were the current model right, this would be χ² with at most `count` degrees of freedom.
        improvement = np.sum(((y - old) ** 2 - squares) / noise**2)
        count = self._model.count
        significant = improvement > count + 5 * math.sqrt(2 * count) + 10
        # The samples are bounded in number, so the scatter can grow like this only a few times.
        better_informed = weakest > 1.05 * self._adopted_at_scatter
        adopt = bool((significant or better_informed) and (abs(new - old) > self._resolution * size).any())
        self._confirmations = 0 if adopt else self._confirmations + self._fresh
        self._fresh = 0
        if not self._unidentified:
            self._noise = np.maximum(noise, max(10 * self._resolution, 1e-6) * size)
        if adopt:
            self._model = candidate
            self._adopted_at_scatter = max(weakest, self._adopted_at_scatter)
            self.spec = candidate.spec()
            self.response = MODELS[candidate.family](self.spec)
            self.revision += 1
        return adopt


def _suspicious(errors: Array) -> bool:
    """Whether all these observations are outliers, or all err with the same sign in one entry of y."""
    outlying = (abs(errors).max(axis=1) > _OUTLIER).all()
    return bool(outlying or (errors > _BIAS).all(axis=0).any() or (errors < -_BIAS).all(axis=0).any())
