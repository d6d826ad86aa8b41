"""What differs between an agent and a proxy, as their runner sees it. This is the agent; a proxy overrides it."""

from math import inf
from typing import Any

from coalloc_agents.problem import agent_problem
from coalloc_core.brief import Brief
from coalloc_core.errors import InputError
from coalloc_core.firm import Firm
from coalloc_core.local import LocalProblem


class Role:
    due_at = inf
    """When `improve` has work to do."""
    headline: tuple[int, bool] = (0, False)
    """The revision of a learned model, and whether it is still moving."""

    def problem(self, brief: Brief) -> LocalProblem:
        return agent_problem(brief)

    def amounts(self, problem: LocalProblem, x: list[float]) -> dict[str, list[float]]:
        """What the station is to act on, under the name that it has there."""
        return {"x": x[: len(problem.lower) - problem.auxiliary]}

    def disclosed(self, brief: Brief, problem: LocalProblem, x: list[float]) -> dict[str, list[float]]:
        """What the observer is told of this x."""
        return {} if brief.private else {"x": x}

    def observe(self, payload: bytes) -> None:
        """Take an observation with its own x."""

    def observe_at(self, firm: Firm | None, y: Any) -> None:
        """Take an observation of what was done under the firm allocation. Raises InputError."""
        raise InputError("this node does not learn", remedy="Only a human with a `learning` section takes these.")

    def improve(self, now: float) -> bool:
        """Whether `problem` now gives a better one."""
        return False

    def forget(self) -> None:
        """Drop what has been learned, as a crash does."""

    def report(self) -> dict[str, Any]:
        return {}
