"""A team on this machine: a broker, one process per node, and the observer."""

import asyncio
import contextlib
import os
from collections.abc import AsyncIterator, Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from coalloc import plugins
from coalloc.launch.brokers import choose_broker
from coalloc.launch.nodes import NodeProcesses
from coalloc.launch.processes import ProcessGroup
from coalloc.observer.observer import Observer
from coalloc.result import Result
from coalloc.serving.service import ObserverService
from coalloc.serving.teamfile import TeamFile, registry_folder
from coalloc_agents.clock import clock
from coalloc_broker.access import OPERATOR, VIEWER, node_username, station_username
from coalloc_core.brief import Brief
from coalloc_core.errors import InputError

MOST_PROCESSES = 500


@dataclass(frozen=True, kw_only=True)
class LaunchOptions:
    broker: str = "auto"
    ca: Path | None = None
    logs: Path | None = None
    log_format: str | None = None


def plugins_for(briefs: Sequence[Brief]) -> list[str]:
    used = {("law", briefs[0].settings.law), *(("cost", brief.cost["model"]) for brief in briefs)}
    return plugins.origins(sorted(used | {("response", brief.response["model"]) for brief in briefs if brief.response}))


@contextlib.asynccontextmanager
async def launch(
    observer: Observer, briefs: Sequence[Brief], launching: LaunchOptions
) -> AsyncIterator[ObserverService]:
    if len(briefs) > MOST_PROCESSES:
        remedy = "Use `coalloc simulate`, or `coalloc deploy` for several machines."
        raise InputError(f"one machine runs at most {MOST_PROCESSES} node processes", remedy=remedy)
    run, needed = briefs[0].run, plugins_for(briefs)
    registration = registry_folder() / f"{run}.json"
    with ProcessGroup(registration) as group:
        broker = choose_broker(launching.broker, launching.ca, briefs, group)
        await broker.start()
        service = ObserverService(observer, run, broker.login(OPERATOR), patience=briefs[0].patience - 1)
        async with service.open(insist=False):
            await service.wait(service.connected.wait())
            nodes, logs = (
                NodeProcesses(group, observer, needed, launching.log_format),
                launching.logs or group.folder / "logs",
            )
            logs.mkdir(exist_ok=True)
            for brief in briefs:
                nodes.add(replace(brief, login=broker.login(node_username(brief.name))), logs, clock())
            service.on_tick += [nodes.reconcile, lambda _: broker.revive()]
            stations = {brief.name: broker.login(station_username(brief.name)) for brief in briefs if brief.learning}
            logins, scenario = (service.login, broker.login(VIEWER)), observer.scenario.data
            entry = TeamFile(run, *logins, scenario, observer.plan.settings, stations, os.getpid(), str(Path.cwd()))
            with contextlib.suppress(OSError):  # without a home folder the team runs, but cannot be found
                entry.write(registration)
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
    async with launch(observer, briefs, launching) as service:
        service.on_tick.append(lambda _: on_tick())
        await service.wait(stop.wait(), service.until(lambda: observer.finished or observer.elapsed(clock()) > timeout))
        return observer.result(clock(), None if observer.finished else "interrupted" if stop.is_set() else "timeout")
