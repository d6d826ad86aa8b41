"""An assignment: every task goes whole to one worker, within each worker's limits, at the least cost."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from coalloc.importers.team import node_names, team


@dataclass(frozen=True)
class Worker:
    name: str
    costs: Mapping[str, float]
    """Of each task that the worker can do."""
    uses: Mapping[str, float] = field(default_factory=dict)
    """How much of `capacity` each of those takes."""
    capacity: float | None = None
    most_tasks: float | None = None


def assignment(tasks: list[str], workers: list[Worker]) -> dict[str, Any]:
    """The scenario's rows, agents and graph."""
    names = node_names((worker.name for worker in workers), "worker")
    agents = {name: _agent(worker) for name, worker in zip(names, workers, strict=True)}
    return team({task: {"equal": 1} for task in tasks}, agents)


def _agent(worker: Worker) -> dict[str, Any]:
    rows = {}
    if worker.capacity is not None:
        rows["capacity"] = {"terms": dict(worker.uses), "at_most": worker.capacity}
    if worker.most_tasks is not None:
        rows["tasks"] = {"terms": dict.fromkeys(worker.costs, 1), "at_most": worker.most_tasks}
    return {
        "parts": list(worker.costs),
        "integer": True,
        "bounds": {"min": 0, "max": 1},
        "cost": {"linear": dict(worker.costs)},
        "contributes": {task: {task: 1} for task in worker.costs},
    } | ({"constraints": rows} if rows else {})
