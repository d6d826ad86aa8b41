"""What `up` and `observe` do while they stay up."""

import contextlib
from typing import TYPE_CHECKING, Annotated

import typer

from coalloc.terminal import display

if TYPE_CHECKING:
    import asyncio

    from coalloc.dashboard.address import Address
    from coalloc.serving.service import ObserverService


Host = Annotated[str, typer.Option(envvar="COALLOC_HOST", help="The address on which the dashboard listens.")]


Port = Annotated[int, typer.Option(envvar="COALLOC_PORT", help="The dashboard's port; 0 takes any free one.")]


NoDashboard = Annotated[bool, typer.Option("--no-dashboard", help="Serve no dashboard.")]


async def watch(service: "ObserverService", address: "Address | None", stop: "asyncio.Event") -> None:
    """Serve the dashboard. Print each event and change of status, and the allocation whenever the team has one."""
    observer, shown = service.observer, service.observer.verdict.status

    def point_to_dashboard() -> None:
        if address is not None:
            typer.echo(f"dashboard: {address.url}")

    def narrate(now: float) -> None:
        nonlocal shown
        verdict = observer.verdict
        if verdict.status != shown:
            shown = verdict.status
            if shown in ("converged", "feasible"):
                display.print_result(observer.result(now))
                point_to_dashboard()
            else:
                display.print_verdict(shown, verdict.reason)

    def mention(stream: str, entry: dict[str, object]) -> None:
        if stream == "events":
            typer.echo(f"{entry['t']:.1f} s  {entry['kind']}: {entry['text']}")

    service.on_tick.append(narrate)
    observer.history.sinks.append(mention)
    async with contextlib.AsyncExitStack() as stack:
        if address is not None:
            from coalloc.dashboard.server import serve

            await stack.enter_async_context(serve(service, address))
        point_to_dashboard()
        await service.wait(stop.wait())
