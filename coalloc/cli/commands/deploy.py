"""`coalloc deploy`."""

from pathlib import Path, PurePosixPath
from typing import Annotated

import typer

from coalloc.cli import options as o
from coalloc.cli.feasibility import feasible_settings


def deploy(
    scenario: o.ScenarioName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder for the files.")],
    broker: Annotated[
        str, typer.Option(metavar="URL", help="Where nodes will reach the broker: mqtt://host:port or mqtts://.")
    ] = "mqtt://127.0.0.1:1883",
    ca: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The authority that signed --cert.", show_default="each machine's own"),
    ] = None,
    cert: Annotated[Path | None, typer.Option(metavar="FILE", help="The broker's certificate, for mqtts://.")] = None,
    key: Annotated[Path | None, typer.Option(metavar="FILE", help="The broker's private key, for mqtts://.")] = None,
    listen: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Where the broker listens.", show_default="the URL's; all for a name"),
    ] = None,
    broker_dir: Annotated[
        str | None, typer.Option(metavar="PATH", help="Where DIR/broker will be on the broker's machine.")
    ] = None,
    law: o.Law = None,
    pacing: o.Pacing = None,
    tol: o.Tol = 1e-6,
    seed: o.Seed = 0,
    plugins: o.Plugins = None,
) -> None:
    """Write briefs and Mosquitto's configuration, for nodes on several hosts."""
    from coalloc.deploy.deployment import make_deployment
    from coalloc.deploy.endpoint import make_endpoint
    from coalloc.deploy.hosts import next_steps, write_deployment
    from coalloc.jobs.options import Options, new_run_id

    endpoint, loaded = make_endpoint(broker, listen, ca, cert, key), o.load_scenario(scenario, plugins)
    settings = feasible_settings(loaded, Options(law=law, pacing=pacing, tol=tol, seed=seed))
    deployment = make_deployment(loaded, settings, new_run_id(), endpoint.url, endpoint.ca)
    home = PurePosixPath(broker_dir) if broker_dir else None
    write_deployment(out, deployment, endpoint, home)
    typer.echo(next_steps(out, deployment, endpoint, home, plugins or []))
    if endpoint.in_the_clear:
        typer.echo("warning: with mqtt://, logins and frames cross the network unencrypted. Use mqtts://.", err=True)
