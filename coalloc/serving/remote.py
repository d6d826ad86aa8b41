"""The operator of a team whose nodes someone else starts: in containers, or on other machines."""

import contextlib
import json
from dataclasses import asdict
from pathlib import Path

import msgspec

from coalloc.briefing.briefs import report_interval
from coalloc.observer.observer import Observer, Plan
from coalloc.scenario.loading import from_data
from coalloc.serving.service import ObserverService
from coalloc.serving.teamfile import TeamFile
from coalloc_broker.files import write_private

PATIENCE = 8.0
"""Seconds for which the operator waits for every node. A deployed node waits a little longer for the operator."""


def remote_service(team: TeamFile, memory: Path) -> ObserverService:
    """`memory` is a file that carries limits, retirements and restarts over to the next operator."""
    scenario, plan = from_data(team.scenario), Plan(team.settings)
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        kept = json.loads(memory.read_bytes())
        if kept["version"] == 1 and kept["run"] == team.run:
            plan = msgspec.convert(kept["plan"], Plan)
    interval = report_interval(len(scenario.nodes))
    observer = Observer(scenario, plan, scenario.faults, report_interval=interval, halts_by_order=True)
    service = ObserverService(observer, team.run, team.operator, patience=PATIENCE)
    service.team = team

    def remember(_: float) -> None:
        nonlocal plan
        if observer.plan is not plan:
            plan = observer.plan
            with contextlib.suppress(OSError):
                write_private(memory, json.dumps({"version": 1, "run": team.run, "plan": asdict(plan)}))

    service.on_tick.append(remember)
    return service
