"""`coalloc run`, `simulate`, `solve` and `check`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from coalloc.cli import display
from coalloc.cli import options as o
from coalloc.errors import InputError

if TYPE_CHECKING:
    from coalloc.result import Result
    from coalloc.scenario.model import Scenario
    from coalloc.team.job import Job
    from coalloc.team.setup import Options


def live_job(scenario: "Scenario", options: "Options", out: Path | None, log: str | None) -> "Job":
    from coalloc.team.job import Job
    from coalloc.team.record import default_folder

    if log not in (None, "text", "json"):
        raise InputError(f"unknown format {log!r}", remedy="Use text or json.", field="log")
    return Job(scenario, options, lambda: out or default_folder(scenario.name), live=True)


def mention_record(job: "Job") -> None:
    if job.recorder is not None:
        typer.echo(f"record: {job.recorder.folder}", err=True)


def run(
    scenario: o.ScenarioName,
    law: o.Law = None,
    pacing: o.Pacing = None,
    tol: o.Tol = 1e-6,
    timeout: o.Timeout = None,
    seed: o.Seed = 0,
    out: o.Out = None,
    as_json: o.Json = False,
    delay: o.Delay = None,
    jitter: o.Jitter = None,
    loss: o.Loss = None,
    broker: o.Broker = "auto",
    ca: o.Ca = None,
    log: o.Log = None,
    plugins: o.Plugins = None,
) -> None:
    """Run one process per node over a broker until the team settles, and print the allocation."""
    from coalloc.cli.signals import Interrupts
    from coalloc.team.launcher import Site
    from coalloc.team.setup import Options
    from coalloc_broker import eventloop

    options = Options(
        law=law, pacing=pacing, tol=tol, seed=seed, timeout=timeout, delay=delay, jitter=jitter, loss=loss
    )
    job, interrupts = live_job(o.load_scenario(scenario, plugins), options, out, log), Interrupts()

    async def main() -> "Result":
        interrupts.listen()
        with display.progress(job.supervisor) as show:
            return await job.run(
                Site(broker=broker, ca=ca, log_format=log), interrupts.stop, (lambda: None) if log else show
            )

    result = eventloop.run(main())
    if log != "json":
        mention_record(job)
    display.conclude(result, as_json=as_json, ctrl_c=interrupts.ctrl_c)


def simulate(
    scenario: o.ScenarioName,
    law: o.Law = None,
    pacing: o.Pacing = None,
    tol: o.Tol = 1e-6,
    timeout: o.Timeout = None,
    seed: o.Seed = 0,
    out: o.Out = None,
    as_json: o.Json = False,
    delay: o.Delay = None,
    jitter: o.Jitter = None,
    loss: o.Loss = None,
    plugins: o.Plugins = None,
) -> None:
    """Run the same nodes in one process on a virtual clock. The same seed gives the same result."""
    from coalloc.team.job import Job
    from coalloc.team.setup import Options

    options = Options(
        law=law, pacing=pacing, tol=tol, seed=seed, timeout=timeout, delay=delay, jitter=jitter, loss=loss
    )
    job = Job(o.load_scenario(scenario, plugins), options, (lambda: out) if out else None, live=False)
    with display.progress(job.supervisor) as show:
        result = job.simulate(show)
    mention_record(job)
    display.conclude(result, as_json=as_json, ctrl_c=result.status == "interrupted")


def solve(scenario: o.ScenarioName, as_json: o.Json = False, plugins: o.Plugins = None) -> None:
    """Find the optimum centrally, as a reference."""
    from coalloc.central.target import solve as solve_scenario

    display.conclude(solve_scenario(o.load_scenario(scenario, plugins)), as_json=as_json)


def check(scenario: o.ScenarioName, as_json: o.Json = False, plugins: o.Plugins = None) -> None:
    """Check validity, connectivity, feasibility, Slater's condition, convexity and plugins' derivatives."""
    from coalloc.central.checkup import checkup

    found = checkup(o.load_scenario(scenario, plugins))
    if as_json:
        print(json.dumps(found.to_dict()))
    else:
        for topic, finding in found.lines():
            typer.echo(f"{topic:<12}{finding}")
    raise typer.Exit(0 if found.reason is None else 3)
