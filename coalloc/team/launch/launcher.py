"""A team on this machine: a broker, one process per node, and the observer."""

import asyncio
import contextlib
import json
import math
import os
import sys
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from coalloc import plugins
from coalloc.model.result import Result
from coalloc.model.scenario.editing import nodes_of
from coalloc.model.status import Status
from coalloc.team.launch.brokers import choose_broker
from coalloc.team.launch.nodes import NodeProcesses
from coalloc.team.launch.plugged import models_used
from coalloc.team.launch.processes import ProcessGroup
from coalloc.team.observer.observer import Observer
from coalloc.team.observer.restructuring import Draft
from coalloc.team.serving.service import ObserverService
from coalloc.team.serving.teamfile import TeamFile, registry_folder
from coalloc_agents.clock import clock
from coalloc_broker.access import OPERATOR, VIEWER, node_username, station_username
from coalloc_core.brief import Brief
from coalloc_core.errors import InputError

MOST_PROCESSES = 500
FIRST_REPORT = 60.0
"""Seconds, beyond a brief's patience, in which some node must be heard. A plugin's imports can take most of that."""


@dataclass(frozen=True, kw_only=True)
class LaunchOptions:
    broker: str = "auto"
    ca: Path | None = None
    logs: Path | None = None
    log_format: str | None = None
    own: Mapping[str, Path] = field(default_factory=dict)
    """Per private node: its owner's file, which only that node reads."""


def _warn(text: str, log_format: str | None) -> None:
    line = json.dumps({"event": text, "level": "warning"}) if log_format == "json" else f"warning: {text}"
    print(line, file=sys.stderr)


def _expect_a_report(service: ObserverService, seconds: float) -> Callable[[float], None]:
    deadline = clock() + seconds

    def check(now: float) -> None:
        observer = service.observer
        if observer.started_at is not None or now < deadline:
            return
        if all(report.revision < 0 for report in observer.reports.latest.values()):
            cause = f"no node has reported within {seconds:.0f} s"
            if not service.connected.is_set():
                raise InputError(f"{cause}, and the broker at {service.login.url} has gone", field="broker")
            remedy = "See with `--log text` whether a plugin hangs as it loads, or the broker turns the nodes away."
            raise InputError(cause, remedy=remedy)

    return check


@contextlib.asynccontextmanager
async def launch(
    observer: Observer, briefs: Sequence[Brief], launching: LaunchOptions, *, timeout: float = math.inf
) -> AsyncIterator[ObserverService]:
    if len(briefs) > MOST_PROCESSES:
        remedy = "Use `coalloc simulate`, or `coalloc deploy` for several machines."
        raise InputError(f"one machine runs at most {MOST_PROCESSES} node processes", remedy=remedy)
    run, patience = briefs[0].run, briefs[0].patience
    needed = plugins.origins(models_used(observer.scenario, [observer.plan.settings.law]))
    with ProcessGroup(len(briefs)) as group:
        broker = choose_broker(launching.broker, launching.ca, briefs, group)
        await broker.start(lambda text: _warn(text, launching.log_format))
        service = ObserverService(observer, run, broker.login(OPERATOR), patience=patience - 1)
        logs = None if launching.log_format else launching.logs or group.folder / "logs"
        nodes = NodeProcesses(group, observer, needed, logs, launching.log_format or "text")
        registration = registry_folder() / f"{run}.json"
        group.remove_at_the_end(registration)
        staffing = observer.staffing

        def start(brief: Brief, own: Path | None) -> None:
            nodes.add(replace(brief, login=broker.login(node_username(brief.name))), own, clock())

        def register(team: TeamFile) -> None:
            service.team = team
            with contextlib.suppress(OSError):  # without a home folder the team runs, but cannot be found
                team.write(registration)

        async def admit(drafted: Draft, own: Mapping[str, Path]) -> None:
            later = [replace(brief, run=run, patience=patience, grace=briefs[0].grace) for brief in drafted.briefs]
            await broker.admit(later, drafted.newcomers)
            for brief in later:
                if brief.name in drafted.newcomers:
                    start(brief, own.get(brief.name))

        def follow_the_roster(_: float) -> None:
            nonlocal staffing
            if observer.staffing is staffing or service.restructuring.locked() or service.team is None:
                return
            staffing = observer.staffing
            present = [replace(brief, run=run) for brief in staffing.briefs.values()]
            nodes.keep_to({*staffing.briefs, *nodes_of(observer.plan.wanted or {})})
            if observer.plan.wanted is None:
                broker.keep_to(present)
            logins = {name: broker.login(station_username(name)) for name in staffing.briefs}
            register(service.team.with_team(staffing.roster.data, present, logins))

        async with service.open(insist=False):
            await service.wait(service.connected.wait())
            for brief in briefs:
                start(brief, launching.own.get(brief.name))
            deadline = _expect_a_report(service, max(patience, min(timeout, patience + FIRST_REPORT)))
            service.on_tick += [follow_the_roster, nodes.reconcile, lambda _: broker.revive(), deadline]
            stations = {brief.name: broker.login(station_username(brief.name)) for brief in briefs}
            logins, scenario = (service.login, broker.login(VIEWER)), observer.scenario.data
            register(TeamFile(run, *logins, scenario, observer.plan.settings, stations, os.getpid(), str(Path.cwd())))
            service.admit = admit
            yield service


async def run_team(
    observer: Observer,
    briefs: Sequence[Brief],
    launching: LaunchOptions,
    *,
    timeout: float,
    stop: asyncio.Event,
    on_tick: Callable[[], None] = lambda: None,
) -> Result:
    """Run until the verdict is final, the time is out or `stop` is set."""
    async with launch(observer, briefs, launching, timeout=timeout) as service:
        service.on_tick.append(lambda _: on_tick())
        await service.wait(stop.wait(), service.until(lambda: observer.finished or observer.elapsed(clock()) > timeout))
        return observer.result(
            clock(), None if observer.finished else Status.INTERRUPTED if stop.is_set() else Status.TIMEOUT
        )
