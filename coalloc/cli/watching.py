"""What `up` and `observe` do while they stay up."""

import contextlib
import errno
from collections.abc import Iterator
from typing import TYPE_CHECKING

import typer

from coalloc.model.status import SOLVED
from coalloc.views.terminal.results import print_result, print_verdict

if TYPE_CHECKING:
    import asyncio

    from coalloc.cli.pages import Pages
    from coalloc.team.serving.service import ObserverService


@contextlib.contextmanager
def _despite_a_full_disk() -> Iterator[None]:
    """Output that is sent to a file may be lost, but must not end the team."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise


async def watch(service: "ObserverService", pages: "Pages", stop: "asyncio.Event") -> None:
    """Serve the pages. Print each event and change of status, and the allocation whenever the team has one."""
    observer, shown = service.observer, service.observer.verdict.status

    @_despite_a_full_disk()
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

    @_despite_a_full_disk()
    def mention(stream: str, entry: dict[str, object]) -> None:
        if stream == "events":
            typer.echo(f"{entry['t']:.1f} s  {entry['kind']}: {entry['text']}")

    service.on_tick.append(narrate)
    observer.history.sinks.append(mention)
    async with pages.served(service):
        await service.wait(stop.wait())
