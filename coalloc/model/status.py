"""The statuses of a run. docs/commands.md says what each one promises."""

from enum import StrEnum


class Status(StrEnum):
    CONVERGED = "converged"
    FEASIBLE = "feasible"
    DEGRADED = "degraded"
    INFEASIBLE = "infeasible"
    DIVERGED = "diverged"
    TIMEOUT = "timeout"
    INTERRUPTED = "interrupted"
    RUNNING = "running"


SOLVED = (Status.CONVERGED, Status.FEASIBLE)
UNSOLVABLE = (Status.INFEASIBLE, Status.DIVERGED)
