"""The observer of a team whose nodes someone else starts: in containers, or on other machines."""

from pathlib import Path

from coalloc.model.briefing.briefs import report_interval
from coalloc.model.scenario.loading import from_data
from coalloc.team.observer.observer import Observer
from coalloc.team.observer.plan import Plan
from coalloc.team.serving.planfile import read_plan, write_plan
from coalloc.team.serving.service import ObserverService
from coalloc.team.serving.teamfile import TeamFile

PATIENCE = 8.0
"""Seconds for which the observer waits for every node. A deployed node waits a little longer for the observer."""
RETRY = 2.0
"""Seconds between tries to save a plan that could not be saved."""


def remote_service(team: TeamFile, plan_file: Path) -> ObserverService:
    """`plan_file` carries limits, stakes, retirements, joins and restarts over to the next observer."""
    scenario = from_data(team.scenario)
    saved = read_plan(plan_file, team.run, scenario) or Plan(team.settings)
    interval = report_interval(len(scenario.nodes))
    observer = Observer(scenario, saved, scenario.faults, report_interval=interval, halts_by_order=True)
    service = ObserverService(observer, team.run, team.operator, patience=PATIENCE)
    service.team = team
    retry_at = 0.0
    observer.await_stations()

    def save(now: float) -> None:
        nonlocal saved, retry_at
        if observer.plan is saved or now < retry_at:
            return
        try:
            write_plan(plan_file, team.run, observer.plan)
            saved, service.trouble = observer.plan, None
        except OSError as error:
            trouble = (
                f"cannot write {plan_file} ({error.strerror}), so a restart of the observer would undo the changes"
            )
            if trouble != service.trouble:
                observer.history.add_event(observer.elapsed(now), "warning", trouble)
            service.trouble, retry_at = trouble, now + RETRY

    service.on_tick.append(save)
    service.before_orders = save
    return service
