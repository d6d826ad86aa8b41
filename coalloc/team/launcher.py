"""A team on this machine: a broker, one process per node, and the operator's desk."""

import asyncio
import contextlib
import os
from collections.abc import AsyncIterator, Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from coalloc import plugins
from coalloc.errors import InputError
from coalloc.result import Result
from coalloc.team.brokers import choose_broker
from coalloc.team.crew import Crew
from coalloc.team.desk import Desk
from coalloc.team.processes import Family
from coalloc.team.supervisor import Supervisor
from coalloc.team.teamfile import TeamFile, registry_folder
from coalloc_broker.access import OPERATOR, VIEWER, node_username, station_username
from coalloc_broker.clock import clock
from coalloc_core.brief import Brief

MOST_PROCESSES = 500


@dataclass(frozen=True, kw_only=True)
class Site:
    broker: str = "auto"
    ca: Path | None = None
    logs: Path | None = None
    log_format: str | None = None


def plugins_for(briefs: Sequence[Brief]) -> list[str]:
    used = {("law", briefs[0].settings.law), *(("cost", brief.cost["model"]) for brief in briefs)}
    return plugins.origins(sorted(used | {("response", brief.response["model"]) for brief in briefs if brief.response}))


@contextlib.asynccontextmanager
async def launch(supervisor: Supervisor, briefs: Sequence[Brief], site: Site) -> AsyncIterator[Desk]:
    if len(briefs) > MOST_PROCESSES:
        remedy = "Use `coalloc simulate`, or `coalloc deploy` for several machines."
        raise InputError(f"one machine runs at most {MOST_PROCESSES} node processes", remedy=remedy)
    run, needed = briefs[0].run, plugins_for(briefs)
    registration = registry_folder() / f"{run}.json"
    with Family(registration) as family:
        broker = choose_broker(site.broker, site.ca, briefs, family)
        await broker.start()
        desk = Desk(supervisor, run, broker.login(OPERATOR), patience=briefs[0].patience - 1)
        async with desk.open(insist=False):
            await desk.wait(desk.connected.wait())
            crew, logs = Crew(family, supervisor, needed, site.log_format), site.logs or family.folder / "logs"
            logs.mkdir(exist_ok=True)
            for brief in briefs:
                crew.hire(replace(brief, login=broker.login(node_username(brief.name))), logs, clock())
            desk.on_tick += [crew.tend, lambda _: broker.revive()]
            stations = {brief.name: broker.login(station_username(brief.name)) for brief in briefs if brief.learning}
            logins, scenario = (desk.login, broker.login(VIEWER)), supervisor.scenario.data
            entry = TeamFile(run, *logins, scenario, supervisor.plan.settings, stations, os.getpid(), str(Path.cwd()))
            with contextlib.suppress(OSError):  # without a home folder the team runs, but cannot be found
                entry.write(registration)
            yield desk


async def run_team(
    supervisor: Supervisor,
    briefs: Sequence[Brief],
    site: Site,
    *,
    timeout: float,
    stop: asyncio.Event,
    on_tick: Callable[[], None] = lambda: None,
) -> Result:
    """Run until the verdict is final, the time is out or `stop` is set."""
    async with launch(supervisor, briefs, site) as desk:
        desk.on_tick.append(lambda _: on_tick())
        await desk.wait(stop.wait(), desk.until(lambda: supervisor.finished or supervisor.elapsed(clock()) > timeout))
        return supervisor.result(
            clock(), None if supervisor.finished else "interrupted" if stop.is_set() else "timeout"
        )
