"""One person's dealings with their node. They go through its station, so they can touch no other node."""

import asyncio
import contextlib
from dataclasses import asdict
from math import isfinite
from typing import Any

from coalloc.model.status import UNSOLVABLE
from coalloc.team.serving.service import ObserverService
from coalloc.team.serving.station import Allocation, Station, open_station
from coalloc.team.serving.stationfile import StationFile
from coalloc.views.people.limits import with_limit
from coalloc.views.presentation.noise import COARSEST, largest, zeroed
from coalloc.views.presentation.summary import shortfalls
from coalloc.views.presentation.timeline import Timeline
from coalloc_agents.clock import clock
from coalloc_agents.statement import values
from coalloc_agents.statement.source import Source
from coalloc_core.errors import InputError
from coalloc_core.models import Array

RETRY = 2.0
ECHO = 3.0
"""Seconds to wait for the node to show its limits. A change starts from what it shows, and would undo a newer one."""
OVERRULED = ("silent", "impossible")
"""In these states the node's own reason would mislead: it is out of date, or promises a plan that will not come."""


class Person:
    def __init__(self, service: ObserverService, login: StationFile) -> None:
        self.name, self._login = login.node, login
        self._service, self._observer = service, service.observer
        member = service.observer.founding.members[self.name]
        self._names = member.names
        self._usual = [
            most if isfinite(most) else None for most in member.statement.upper[: len(member.parts)].tolist()
        ]
        self._station: Station | None = None
        self._listening: asyncio.Task[None] | None = None
        self._changing = asyncio.Lock()

    async def _listen(self) -> None:
        while True:
            with contextlib.suppress(InputError):  # the broker is down, and the page says that it has no news
                async with open_station(self._login) as self._station:
                    await asyncio.Event().wait()
            await asyncio.sleep(RETRY)

    def _latest(self) -> Allocation | None:
        """The station connects at the first visit, so pages that nobody opens cost nothing."""
        self._listening = self._listening or asyncio.create_task(self._listen(), name="person")
        return None if self._station is None else self._station.latest

    async def close(self) -> None:
        if self._listening is not None:
            self._listening.cancel()
            await asyncio.gather(self._listening, return_exceptions=True)

    def _state(self, firm: Allocation | None) -> str:
        """The allocation's own state, unless the observer knows better.

        A settled node stays current when others drop out, although its plan counts on their work.
        """
        health = self._observer.evidence.health if self._observer.evidence else None
        if firm is not None and firm.retired:
            return "retired"
        is_gone = health is not None and self.name in health.gone
        if firm is not None and (is_gone or (self._station is not None and self._station.silent)):
            return "silent"
        if self._observer.verdict.status in UNSOLVABLE:
            return "impossible"
        if firm is None:
            return "waiting"
        return "incomplete" if health is not None and health.degraded else firm.state

    def _shortfalls(self, amounts: Array) -> list[dict[str, Any]]:
        """The person's own rows that these amounts miss, at a penalty."""
        tol = max(self._observer.plan.settings.tol, COARSEST)
        missed = self._observer.scenario.members[self.name].statement.shortfall(amounts, tol)
        return [asdict(row) for row in shortfalls(missed, Timeline(), {})]

    def work(self) -> dict[str, Any]:
        """What the page shows. It has none of another node's amounts."""
        firm = self._latest()
        groups, missed = [], []
        if firm is not None:
            amounts = firm.y if firm.x is None else firm.x
            assert amounts is not None
            missed = self._shortfalls(amounts)
            for part, places in self._names.groups.items():
                usual = [self._usual[place] for place in places]
                scale = largest(amounts[places]) or max(map(abs, filter(None, usual)), default=0.0)
                groups.append(
                    {
                        "part": part,
                        "is_series": part in self._names.series,
                        "places": places,
                        "work": zeroed(amounts[places], COARSEST * scale).tolist(),
                        "limit": [firm.bounds["max"][place] for place in places],
                        "usual": usual,
                    }
                )
        state = self._state(firm)
        return {
            "name": self.name,
            "team": self._observer.scenario.name,
            "state": state,
            "reason": None if firm is None or state in OVERRULED else firm.reason,
            "shortfall": missed,
            "parts": groups,
        }

    async def _reachable(self) -> tuple[Station, Allocation]:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(ECHO):
                await self._service.until(lambda: self._latest() is not None)
        firm = self._latest()
        if firm is None or self._station is None:
            raise InputError("no work has been planned for you yet", remedy="Try again in a moment.")
        if self._station.silent:
            raise InputError("the planner cannot be reached", remedy="Try again later, or tell the organiser.")
        return self._station, firm

    async def set_limit(self, part: Any, limit: Any) -> str:
        """Raises InputError."""
        async with self._changing:
            station, firm = await self._reachable()
            bounds = with_limit(firm.bounds, self._usual, self._names, part, limit)
            if bounds != firm.bounds:
                await station.update(bounds=bounds)
                self._mention(f"restored their limit on {part}" if limit is None else f"limited {part} to {limit:g}")
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(ECHO):
                        async for shown in station.allocations():
                            if shown.bounds == bounds:
                                break
        return "Your usual limit is back." if limit is None else "Your limit is set."

    async def report(self, did: Any) -> str:
        """`did` has a number for each part. Raises InputError."""
        station, firm = await self._reachable()
        if not isinstance(did, list):
            raise InputError("is not a list of numbers", field="did")
        amounts = values.vector(did, len(self._names), Source(), ("did",), each="part")
        if firm.learns:
            await station.observe(amounts)
        said = [f"{part} {amount:g}" for part, amount in zip(self._names.all, amounts.tolist(), strict=True)]
        self._mention(f"reported {', '.join(said)}")
        return "Thank you. The planner learns from this." if firm.learns else "Thank you. The organiser can see this."

    def _mention(self, text: str) -> None:
        self._observer.history.add_event(self._observer.elapsed(clock()), "person", f"{self.name} {text}")
