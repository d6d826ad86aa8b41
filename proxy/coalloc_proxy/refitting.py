"""A learner at work beside a node: it takes observations, refits now and then, and hands the node each new model."""

from math import inf
from typing import Any

import numpy as np

from coalloc_core.brief import Brief
from coalloc_core.models import array
from coalloc_core.node import Node
from coalloc_proxy.learning import Learner
from coalloc_proxy.problem import proxy_problem

REFIT_MOVING, REFIT_STEADY = 0.1, 2.0
"""Seconds between refits."""


class Refitter:
    def __init__(self, brief: Brief) -> None:
        self._brief = brief
        self.forget()

    def forget(self) -> None:
        learning, guess = self._brief.learning, self._brief.response
        assert learning is not None and guess is not None
        lower = array([-np.inf if bound is None else bound for bound in learning["lower"]])
        upper = array([np.inf if bound is None else bound for bound in learning["upper"]])
        self._learner = Learner(guess, learning["agents"], lower, upper, learning["memory"])
        self._refitted_at, self.due_at = -inf, inf
        self._handed: tuple[Node, int] | None = None
        self.headline = (0, True)

    def observe(self, payload: bytes) -> None:
        learner = self._learner
        if learner.observe(payload):
            self.headline = (learner.revision, learner.moving)
            self.due_at = self._refitted_at + (REFIT_MOVING if learner.moving else REFIT_STEADY)

    def offer_model(self, node: Node, now: float) -> None:
        learner = self._learner
        if now >= self.due_at:
            learner.refit()
            self._refitted_at, self.due_at, self.headline = now, inf, (learner.revision, learner.moving)
        if learner.revision and self._handed != (node, learner.revision):
            node.change_problem(proxy_problem(self._brief, learner.response))
            self._handed = (node, learner.revision)

    def report(self) -> dict[str, Any]:
        learner = self._learner
        return {
            "revision": learner.revision,
            "moving": learner.reason,
            "wants_calibration": learner.wants_calibration,
            "accepted": learner.accepted,
            "ignored": learner.ignored,
            "last_ignored": learner.last_fault,
            "outliers": learner.outliers,
            "model": None if learner.moving else learner.spec,
        }
