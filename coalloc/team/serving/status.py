"""What `coalloc status` and the dashboard show of a running team."""

from dataclasses import asdict
from typing import Any

from coalloc.team.observer.observer import Observer


def team_status(observer: Observer, now: float, trouble: str | None = None) -> dict[str, Any]:
    """The result object, with the state of every node, link and fault."""
    health = observer.evidence.health if observer.evidence else None
    reports, blocked, impaired = (
        observer.reports.latest,
        observer.schedule.blocked(),
        observer.schedule.active.values(),
    )
    nodes, retired, absent = {}, set(observer.plan.retired), observer.plan.absent
    private = set(observer.scenario.private)
    for name, report in reports.items():
        state = "settled" if report.resting else "strained" if report.strained else "solving"
        if health is None:
            state = "starting"
        elif name in absent or name in health.gone:
            state = "retired" if name in retired else "awaited" if name in absent else "gone"
        nodes[name] = {
            "role": "agent" if name in observer.scenario.agents else "proxy",
            "state": "diverged" if report.diverged else state,
            "private": name in private,
            "steps": report.steps,
            "lam": report.lam,
            "rejected": report.rejected,
            "learning": report.learning and {k: v for k, v in report.learning.items() if k != "model"},
        }
    down, links = set(health.down if health else ()), []
    for one, other in observer.scenario.edges:
        ends = [link for link in (reports[one].links.get(other), reports[other].links.get(one)) if link]
        state = "live" if [link.state for link in ends] == ["live", "live"] else "pending"
        if one in absent or other in absent:
            state = "retired" if one in retired or other in retired else "pending"
        elif (one, other) in down:
            state = "cut" if frozenset((one, other)) in blocked else "dead"
        missed, received = sum(link.missed for link in ends), sum(link.received for link in ends)
        links.append(
            {
                "nodes": [one, other],
                "state": state,
                "frames": sum(link.sent for link in ends),
                "loss": missed / max(missed + received, 1),
                "round_trip": max((link.round_trip for link in ends), default=0.0),
                "faults": [
                    f.description for f in impaired if not f.directions.isdisjoint(((one, other), (other, one)))
                ],
            }
        )
    warnings = [f"{name}: {report.trouble}" for name, report in reports.items() if report.trouble]
    return {
        **observer.result(now).to_dict(),
        "name": observer.scenario.name,
        "elapsed": observer.elapsed(now),
        "settings": asdict(observer.plan.settings),
        "nodes": nodes,
        "links": links,
        "faults": observer.schedule.listing(),
        "bad_reports": observer.reports.malformed,
        "warnings": [trouble, *warnings] if trouble else warnings,
    }
