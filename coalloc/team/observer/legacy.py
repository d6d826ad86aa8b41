"""All that the observer does for nodes of older releases."""

from collections.abc import Iterable, Mapping

from coalloc.team.observer.reports import NodeReport
from coalloc_agents.statement.values import listed
from coalloc_core.errors import InputError


def without_a_ledger(reports: Mapping[str, NodeReport]) -> list[str]:
    """One such node leaves the whole team unguarded."""
    return [name for name, report in reports.items() if report.station is None and report.has_been_heard]


def hold_stale_budget(reports: Iterable[NodeReport]) -> bool:
    """The two ends of a dead link may hold different budgets until they find that they are still connected."""
    return any(report.station is None and report.holding for report in reports)


def require_joinable(reports: Mapping[str, NodeReport]) -> None:
    """The first release, which does not report its use of the rows, cannot add a link."""
    if old := [name for name, report in reports.items() if report.lam is not None and report.use is None]:
        raise InputError(f"{listed(old)} must run a newer coalloc to take a joiner", remedy="Upgrade those nodes.")
