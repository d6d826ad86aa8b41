"""The observer of a team whose nodes someone else starts: in containers, or on other machines."""

import contextlib
from pathlib import Path

from coalloc.model.briefing.briefs import report_interval
from coalloc.model.scenario.loading import from_data
from coalloc.team.observer.observer import Observer
from coalloc.team.observer.plan import Plan
from coalloc.team.serving.keeping import keep_plan
from coalloc.team.serving.planfile import read_plan
from coalloc.team.serving.service import ObserverService
from coalloc.team.serving.teamfile import TeamFile, read_team
from coalloc_core.errors import InputError

PATIENCE = 8.0
"""Seconds for which the observer waits for every node. A deployed node waits a little longer for the observer."""


def remote_service(team: TeamFile, plan_file: Path) -> ObserverService:
    """`plan_file` carries limits, stakes, retirements, joins and restarts over to the next observer."""
    scenario = from_data(team.scenario)
    saved = read_plan(plan_file, team.run, scenario) or Plan(team.settings)
    interval = report_interval(len(scenario.nodes))
    observer = Observer(scenario, saved, scenario.faults, report_interval=interval, halts_by_order=True)
    service = ObserverService(observer, team.run, team.operator, patience=PATIENCE)
    service.team = team
    observer.await_stations()
    keep_plan(service, plan_file)
    return service


def follow_team_file(service: ObserverService, path: Path) -> None:
    """`join` and `apply` add the newcomers' stations to the file, and their pages need those logins."""
    staffing = service.observer.staffing

    def read_again(_: float) -> None:
        nonlocal staffing
        if staffing is not service.observer.staffing:
            staffing = service.observer.staffing
            with contextlib.suppress(InputError):
                if (team := read_team(path)).run == service.topics.run:
                    service.team = team

    service.on_tick.append(read_again)
