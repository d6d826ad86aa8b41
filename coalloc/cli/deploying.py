"""`coalloc deploy` and `coalloc compose`, and the `provision` that a Compose file runs."""

import contextlib
import shlex
import sys
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Annotated

import typer

from coalloc.cli import display
from coalloc.cli import options as o

if TYPE_CHECKING:
    from coalloc.scenario.model import Scenario
    from coalloc.team.setup import Options
    from coalloc_core.brief import Settings


def _feasible_settings(scenario: "Scenario", options: "Options") -> "Settings":
    """Ends the command as `run` would if the scenario has no solution."""
    from coalloc.team.job import Job

    job = Job(scenario, options, None, live=True)
    if job.impossible:
        with contextlib.redirect_stdout(sys.stderr):  # standard output may be a Compose file
            display.conclude(job.supervisor.result(0.0), as_json=False)
    return job.supervisor.plan.settings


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
    from coalloc.team.setup import Options, new_run_id

    endpoint, loaded = make_endpoint(broker, listen, ca, cert, key), o.load_scenario(scenario, plugins)
    settings = _feasible_settings(loaded, Options(law=law, pacing=pacing, tol=tol, seed=seed))
    deployment = make_deployment(loaded, settings, new_run_id(), endpoint.url, endpoint.ca)
    home = PurePosixPath(broker_dir) if broker_dir else None
    write_deployment(out, deployment, endpoint, home)
    typer.echo(next_steps(out, deployment, endpoint, home, plugins or []))
    if endpoint.in_the_clear:
        typer.echo("warning: with mqtt://, logins and frames cross the network unencrypted. Use mqtts://.", err=True)


def compose(
    scenario: o.ScenarioName,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write a folder that needs only Docker.", show_default="print the file"),
    ] = None,
    law: o.Law = None,
    pacing: o.Pacing = None,
    tol: o.Tol = 1e-6,
    seed: o.Seed = 0,
    plugins: o.Plugins = None,
) -> None:
    """Write a Compose file: a broker, a container for each node, and the dashboard."""
    from coalloc.deploy import image
    from coalloc.deploy.compose import render
    from coalloc.deploy.recipe import Recipe, gather_plugins
    from coalloc.files.output import new_folder
    from coalloc.team.setup import Options

    loaded, options = o.load_scenario(scenario, plugins), Options(law=law, pacing=pacing, tol=tol, seed=seed)
    settings = _feasible_settings(loaded, options)
    recipe = Recipe(
        loaded.data if Path(scenario).exists() and not Path(scenario).is_dir() else scenario,
        {name: value for name, value in vars(options).items() if value != getattr(Options(), name)},
        *gather_plugins(loaded, settings.law),
    )
    if out is None:
        # Only the checkout's own file is relative: any other may be saved anywhere.
        is_own = recipe == Recipe("paper") and Path.cwd() == image.checkout()
        context = "." if is_own else str(image.checkout() or image.cached_pack())
        typer.echo(render(loaded, recipe, context), nl=False)
        return
    text = render(loaded, recipe, "./image")
    with new_folder(out):
        image.pack(out / "image")
        (out / "docker-compose.yml").write_text(text, encoding="utf-8")
    typer.echo(f"Wrote {out / 'docker-compose.yml'} and the source of its image. Start it with:")
    typer.echo(f"  cd {shlex.quote(str(out))} && docker compose up")


def provision(root: Path, recipe: list[str]) -> None:
    """Fill a Compose project's volumes. Its setup service runs this."""
    from coalloc.deploy import volumes
    from coalloc.deploy.recipe import Recipe

    wrote = volumes.provision(Recipe.from_arguments(recipe), root)
    typer.echo("wrote the briefs, logins and ACL" if wrote else "the briefs, logins and ACL are up to date")
