"""`coalloc observe`."""

from pathlib import Path
from typing import Annotated

import typer

from coalloc.cli import options as o
from coalloc.cli.watching import Host, NoDashboard, Port, watch


def observe(
    team: Annotated[Path, typer.Argument(envvar="COALLOC_TEAM", help="The team file that `coalloc deploy` wrote.")],
    out: o.Out = None,
    host: Host = "127.0.0.1",
    port: Port = 8080,
    no_dashboard: NoDashboard = False,
    plugins: o.Plugins = None,
) -> None:
    """Observe and steer a deployed team, with the dashboard. The nodes do not depend on it."""
    from coalloc.cli.signals import Interrupts
    from coalloc.dashboard.address import claim
    from coalloc.plugins import load_plugins
    from coalloc.records.record import Recorder
    from coalloc.serving.remote import remote_service
    from coalloc.serving.teamfile import read_team
    from coalloc_agents.clock import clock
    from coalloc_broker import eventloop

    load_plugins(plugins or [])
    path, interrupts = team / "team.json" if team.is_dir() else team, Interrupts()
    address = None if no_dashboard else claim(host, port)

    async def main() -> None:
        interrupts.listen()
        service = remote_service(read_team(path), path.with_name("plan.json"))
        recorder = Recorder(out, service.observer.history, service.observer.description(), "observe") if out else None
        async with service.open(insist=True):
            await watch(service, address, interrupts.stop)
        if recorder is not None:
            recorder.finish(service.observer.last_result(clock()))

    eventloop.run(main())
    raise typer.Exit(130 if interrupts.ctrl_c else 0)
