"""`coalloc allocation`."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from coalloc.cli import options as o

if TYPE_CHECKING:
    from coalloc.team.serving.station import Allocation

SILENT_SECONDS = 20


def _print(allocation: "Allocation", *, as_json: bool) -> None:
    message = allocation.to_dict()
    if as_json:
        print(json.dumps(message), flush=True)
        return
    from coalloc.views.terminal.allocation import print_values

    amounts = message["y" if allocation.x is None else "x"]
    print_values(("part", "amount"), dict(zip(allocation.parts, amounts, strict=True)))
    print_values(("row", "price"), allocation.prices)
    because = f" ({allocation.reason})" if allocation.reason else ""
    typer.echo(f"allocation {allocation.serial} of {allocation.node}: {allocation.state}{because}")


def allocation(
    node: o.StationName,
    as_json: o.Json = False,
    follow: Annotated[bool, typer.Option("--follow", help="Print each change too, until Ctrl-C.")] = False,
    team: o.Team = None,
) -> None:
    """Show what a node's station is told, waiting for the first. The observer need not be running."""
    import asyncio

    from coalloc.team.serving.station import Station, station
    from coalloc_broker import eventloop
    from coalloc_core.errors import InputError

    async def first(opened: Station) -> None:
        while opened.latest is None:
            try:
                await asyncio.wait_for(opened.allocation(), SILENT_SECONDS)
            except TimeoutError:
                if opened.silent:
                    cause = f"{opened.node} did not answer within {SILENT_SECONDS} s"
                    raise InputError(cause, remedy="Is its node running?") from None
                typer.echo("waiting: the team has not come to rest yet", err=True)

    async def main() -> None:
        async with station(node, team=team) as opened:
            await first(opened)
            async for told in opened.allocations():
                _print(told, as_json=as_json)
                if not follow:
                    return

    eventloop.run(main())
