"""A simulated human, who sends the observations that a real workstation would. Seeded, with no clock and no I/O."""

from collections.abc import Mapping

import numpy as np

from coalloc_core.models import Array, Response, array
from coalloc_proxy import observations


class SimulatedHuman:
    """`lower` and `upper` bound the joined x. `noise` is the standard deviation of each entry of y, relative to it."""

    def __init__(
        self,
        response: Response,
        agents: Mapping[str, int],
        lower: Array,
        upper: Array,
        *,
        noise: float = 0.0,
        trials: int = 200,
        seed: int = 0,
    ) -> None:
        if not 0 <= noise <= 1:
            raise ValueError(f"noise is {noise:g}, but must be a fraction from 0 to 1")
        if not 0 <= trials <= 100_000:
            raise ValueError(f"trials is {trials}, but must be from 0 to 100,000")
        self.response = response
        self._agents = dict(agents)
        self._noise = noise
        self._trials = trials
        self._range = observations.trial_range(lower, upper)
        self._rng = np.random.default_rng(seed)
        self._planned: list[Array] = []
        self.calibrate()

    @property
    def calibrating(self) -> bool:
        return bool(self._planned)

    def keep_within(self, lower: Array, upper: Array) -> None:
        """The agents have these bounds now. A calibration that was to cover others begins again."""
        before = self._range
        self._range = observations.trial_range(lower, upper)
        if self.calibrating and not np.array_equal(before, self._range):
            self.calibrate()

    def calibrate(self) -> None:
        """Start a calibration phase: trials on a Latin hypercube over the bounds."""
        low, high = self._range
        steps = np.tile((np.arange(self._trials) + 0.5) / self._trials, (len(low), 1))
        self._planned = list(low + (high - low) * self._rng.permuted(steps, axis=1).T)

    def observation(self, x: Array) -> bytes:
        """The next calibration trial or, once those are done, the workload at the agents' current x."""
        x = self._planned.pop() if self._planned else array(x)
        y = array(self.response.value(x))
        return observations.encode(x, y * (1 + self._noise * self._rng.standard_normal(len(y))), self._agents)
