"""One run or simulation from start to result, with its record. The API and the command line share it."""

import asyncio
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from coalloc.result import Result
from coalloc.scenario.model import Scenario
from coalloc.team.record import Recorder
from coalloc.team.setup import Options, prepare

if TYPE_CHECKING:
    from coalloc.team.launcher import Site


class Job:
    def __init__(self, scenario: Scenario, options: Options, out: Callable[[], Path] | None, *, live: bool) -> None:
        """`out` is called for the record's folder only once the input has proved sound."""
        self.supervisor, self.briefs = prepare(scenario, options, live=live)
        self.timeout = options.timeout or self.supervisor.default_timeout()
        self.recorder = Recorder(out(), self.supervisor, "run" if live else "simulate") if out else None

    @property
    def impossible(self) -> bool:
        return self.supervisor.target.reference.impossible

    def finish(self, result: Result) -> Result:
        if self.recorder is not None:
            self.recorder.finish(result)
        return result

    def with_logs(self, site: "Site") -> "Site":
        return replace(site, logs=self.recorder.folder / "logs") if self.recorder else site

    async def run(self, site: "Site", stop: asyncio.Event, on_tick: Callable[[], None] = lambda: None) -> Result:
        from coalloc.team.launcher import run_team

        if self.impossible:
            return self.finish(self.supervisor.result(0.0))
        site = self.with_logs(site)
        return self.finish(
            await run_team(self.supervisor, self.briefs, site, timeout=self.timeout, stop=stop, on_tick=on_tick)
        )

    def simulate(self, on_tick: Callable[[], None] = lambda: None) -> Result:
        from coalloc.team.simulator import Simulator

        if self.impossible:
            return self.finish(self.supervisor.result(0.0))
        return self.finish(Simulator(self.supervisor, self.briefs).run(self.timeout, on_tick))
