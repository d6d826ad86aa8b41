"""`coalloc up` and `coalloc observe`: the commands that stay up."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from coalloc.cli import display
from coalloc.cli import options as o
from coalloc.cli.solving import live_job, mention_record

if TYPE_CHECKING:
    import asyncio

    from coalloc.dashboard.address import Address
    from coalloc.team.desk import Desk

Host = Annotated[str, typer.Option(envvar="COALLOC_HOST", help="The address on which the dashboard listens.")]
Port = Annotated[int, typer.Option(envvar="COALLOC_PORT", help="The dashboard's port; 0 takes any free one.")]
NoDashboard = Annotated[bool, typer.Option("--no-dashboard", help="Serve no dashboard.")]


async def _attend(desk: "Desk", address: "Address | None", stop: "asyncio.Event") -> None:
    """Serve the dashboard. Print each event and change of status, and the allocation whenever the team converges."""
    supervisor, shown = desk.supervisor, desk.supervisor.verdict.status

    def point_to_dashboard() -> None:
        if address is not None:
            typer.echo(f"dashboard: {address.url}")

    def narrate(now: float) -> None:
        nonlocal shown
        verdict = supervisor.verdict
        if verdict.status != shown:
            shown = verdict.status
            if shown == "converged":
                display.print_result(supervisor.result(now))
                point_to_dashboard()
            else:
                display.print_verdict(shown, verdict.reason)

    def mention(stream: str, entry: dict[str, object]) -> None:
        if stream == "events":
            typer.echo(f"{entry['t']:.1f} s  {entry['kind']}: {entry['text']}")

    desk.on_tick.append(narrate)
    supervisor.history.sinks.append(mention)
    async with contextlib.AsyncExitStack() as stack:
        if address is not None:
            from coalloc.dashboard.server import serve

            await stack.enter_async_context(serve(desk, address))
        point_to_dashboard()
        await desk.wait(stop.wait())


def up(
    scenario: o.ScenarioName,
    law: o.Law = None,
    pacing: o.Pacing = None,
    tol: o.Tol = 1e-6,
    seed: o.Seed = 0,
    out: o.Out = None,
    delay: o.Delay = None,
    jitter: o.Jitter = None,
    loss: o.Loss = None,
    pace: o.Pace = None,
    broker: o.Broker = "auto",
    ca: o.Ca = None,
    log: o.Log = None,
    host: Host = "127.0.0.1",
    port: Port = 8080,
    no_dashboard: NoDashboard = False,
    plugins: o.Plugins = None,
) -> None:
    """As `run`, but stay up until Ctrl-C, with the dashboard."""
    from coalloc.cli.signals import Interrupts
    from coalloc.dashboard.address import claim
    from coalloc.scenario.values import duration
    from coalloc.scenario.yaml_io import Source
    from coalloc.team.launcher import Site, launch
    from coalloc.team.setup import Options
    from coalloc_broker import eventloop
    from coalloc_broker.clock import clock

    seconds = duration(pace or "0s", Source(), ("pace",))
    options = Options(law=law, pacing=pacing, tol=tol, seed=seed, delay=delay, jitter=jitter, loss=loss, pace=seconds)
    loaded = o.load_scenario(scenario, plugins)
    address = None if no_dashboard else claim(host, port)
    job, interrupts = live_job(loaded, options, out, log), Interrupts()
    if job.impossible:
        display.conclude(job.finish(job.supervisor.result(0.0)), as_json=False)

    async def main() -> None:
        interrupts.listen()
        site = job.with_logs(Site(broker=broker, ca=ca, log_format=log))
        async with launch(job.supervisor, job.briefs, site) as desk:
            mention_record(job)
            await _attend(desk, address, interrupts.stop)
            job.finish(
                job.supervisor.result(clock(), "interrupted" if job.supervisor.verdict.status == "running" else None)
            )

    eventloop.run(main())
    raise typer.Exit(130 if interrupts.ctrl_c else 0)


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
    from coalloc.team.record import Recorder
    from coalloc.team.remote import remote_desk
    from coalloc.team.teamfile import read_team
    from coalloc_broker import eventloop
    from coalloc_broker.clock import clock

    load_plugins(plugins or [])
    path, interrupts = team / "team.json" if team.is_dir() else team, Interrupts()
    address = None if no_dashboard else claim(host, port)

    async def main() -> None:
        interrupts.listen()
        desk = remote_desk(read_team(path), path.with_name("plan.json"))
        recorder = Recorder(out, desk.supervisor, "observe") if out else None
        async with desk.open(insist=True):
            await _attend(desk, address, interrupts.stop)
        if recorder is not None:
            recorder.finish(
                desk.supervisor.result(clock(), "interrupted" if desk.supervisor.verdict.status == "running" else None)
            )

    eventloop.run(main())
    raise typer.Exit(130 if interrupts.ctrl_c else 0)
