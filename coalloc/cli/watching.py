"""What `up` and `observe` do while they stay up."""

from typing import TYPE_CHECKING

import typer

from coalloc.model.status import SOLVED
from coalloc.views.terminal.results import print_result, print_verdict

if TYPE_CHECKING:
    import asyncio

    from coalloc.cli.pages import Pages
    from coalloc.team.serving.service import ObserverService


async def watch(service: "ObserverService", pages: "Pages", stop: "asyncio.Event") -> None:
    """Serve the pages. Print each event and change of status, and the allocation whenever the team has one."""
    observer, shown = service.observer, service.observer.verdict.status

    def narrate(now: float) -> None:
        nonlocal shown
        verdict = observer.verdict
        if verdict.status != shown:
            shown = verdict.status
            if shown in SOLVED:
                print_result(observer.result(now))
                pages.point_to_dashboard()
            else:
                print_verdict(shown, verdict.reason)

    def mention(stream: str, entry: dict[str, object]) -> None:
        if stream == "events":
            typer.echo(f"{entry['t']:.1f} s  {entry['kind']}: {entry['text']}")

    service.on_tick.append(narrate)
    observer.history.sinks.append(mention)
    async with pages.served(service):
        await service.wait(stop.wait())
