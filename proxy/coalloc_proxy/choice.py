"""Choice among options, and from it how far a human relies on each agent. Nothing here depends on x."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from coalloc_core.models import Array, array
from coalloc_proxy.utility import Prospects, Utility

_MOST_STEPS = 3000
"""The longest deliberation that is simulated. A preference that decays may never reach the threshold."""


class Choice(Protocol):
    def shares(self, options: Array) -> Array:
        """How often each option is chosen. An option is a row of two attributes, and more of each is better."""
        ...


@dataclass(frozen=True)
class Logit:
    """Shares in proportion to exp(sensitivity · the mean of the attributes)."""

    sensitivity: float = 2.0

    def __post_init__(self) -> None:
        if not self.sensitivity > 0:
            raise ValueError("sensitivity must be above 0")

    def shares(self, options: Array) -> Array:
        scores = self.sensitivity * options.mean(axis=1)
        odds = np.exp(scores - scores.max())
        return array(odds / odds.sum())


@dataclass(frozen=True)
class DecisionField:
    """Multi-alternative decision field theory (Roe, Busemeyer and Townsend 2001), by seeded simulation.

        P ← S·P + C·(M[:, k] + noise·e)      M = sensitivity·options; k is a random attribute; e ~ N(0, I)
        S = I − decay·exp(−inhibition·D²)
        D = ((d₂ − d₁)² + dominance·(d₁ + d₂)²)/2      for the differences d between two rows of M

    C sets each option against the mean of the others. The first preference P to reach `threshold` is chosen.
    """

    sensitivity: float = 0.12
    threshold: float = 17.5
    decay: float = 0.05
    inhibition: float = 0.022
    dominance: float = 12.0
    noise: float = 1.0
    trials: int = 4000
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("sensitivity", "threshold"):
            if not getattr(self, name) > 0:
                raise ValueError(f"{name} must be above 0")
        for name in ("decay", "inhibition", "dominance", "noise", "seed"):
            if not getattr(self, name) >= 0:
                raise ValueError(f"{name} must not be negative")
        if not 1 <= self.trials <= 100_000:
            raise ValueError("trials must be from 1 to 100,000")

    def shares(self, options: Array) -> Array:
        count = len(options)
        values = self.sensitivity * options
        if count == 1:
            return np.ones(1)
        d1, d2 = (column[:, None] - column for column in values.T)
        distance = ((d2 - d1) ** 2 + self.dominance * (d1 + d2) ** 2) / 2
        feedback = np.eye(count) - self.decay * np.exp(-self.inhibition * distance**2)
        if np.linalg.eigvalsh(feedback)[0] <= -1:
            raise ValueError(f"a decay of {self.decay:g} makes a choice among {count} options unstable; lower it")
        contrast = (count * np.eye(count) - 1) / (count - 1)
        rng = np.random.default_rng(self.seed)
        preference = np.zeros((self.trials, count))
        wins = np.zeros(count)
        for step in range(1, _MOST_STEPS + 1):
            attended = values.T[rng.integers(2, size=len(preference))]
            valence = (attended + self.noise * rng.standard_normal(preference.shape)) @ contrast
            preference = preference @ feedback + valence
            # Whoever is still undecided at the end takes the option that leads.
            decided = (preference >= self.threshold).any(axis=1) | (step == _MOST_STEPS)
            wins += np.bincount(preference[decided].argmax(axis=1), minlength=count)
            preference = preference[~decided]
            if not len(preference):
                break
        return wins / self.trials


CHOICES: dict[str, type[Logit | DecisionField]] = {"logit": Logit, "decision-field": DecisionField}


def reliance(agents: Prospects, utility: Utility, choice: Choice) -> Array:
    """The share of tasks that the human hands to each agent. They do the rest themselves.

    The human picks an agent by its expected saving and expected loss, then chooses between that agent, at its
    subjective utility, and doing the task themselves, at 0. In one choice among all, caution would raise the reliance
    on the safest agent, and a cautious human could end up with less work than a bold one.
    """
    unit = agents.high.mean()  # so that the currency does not matter
    expected = np.column_stack([agents.chance * agents.high, (1 - agents.chance) * agents.low])
    picked = choice.shares(2 * expected / unit)  # doubled, as each attribute has half the attention
    worth = (utility.cash_equivalent(agents) / unit).tolist()
    accepted = {value: choice.shares(array([[value, value], [0, 0]]))[0] for value in set(worth)}
    return picked * array([accepted[value] for value in worth])
