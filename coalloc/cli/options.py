"""Arguments and options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from coalloc.model.scenario.model import Scenario

ScenarioName = Annotated[str, typer.Argument(metavar="SCENARIO", help="A path, or the name of a shipped scenario.")]
StationName = Annotated[
    str, typer.Argument(metavar="NODE", help="A node's name, or the station file that `coalloc deploy` wrote.")
]
Plugins = Annotated[
    list[str] | None, typer.Option("--plugin", metavar="FILE", help="A Python file or module to load; repeatable.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Law = Annotated[str | None, typer.Option(help="admm, saddle, euler or a plugin's law.", show_default="the scenario's")]
Pacing = Annotated[str | None, typer.Option(help="async or sync.", show_default="the scenario's")]
Tol = Annotated[float, typer.Option(help="The tolerance on relative residuals.")]
Timeout = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Give up after this.", show_default="120, more with faults")
]
Seed = Annotated[int, typer.Option(help="Seeds the faults, the simulator and simulated humans.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Where the run record goes. It is never overwritten.")]
Delay = Annotated[str | None, typer.Option(metavar="20ms", help="Delay each frame by this.")]
Jitter = Annotated[str | None, typer.Option(metavar="5ms", help="Vary each frame's delay by up to this, either way.")]
Loss = Annotated[float | None, typer.Option(metavar="0.2", help="Lose this fraction of frames.")]
Pace = Annotated[str | None, typer.Option(metavar="200ms", help="The least time between a node's steps, for watching.")]
Improve = Annotated[
    int | None, typer.Option(metavar="N", help="With whole numbers: the most further searches. 0 keeps the first.")
]
Broker = Annotated[str, typer.Option(envvar="COALLOC_BROKER", help="auto, embedded, mosquitto or a URL.")]
Ca = Annotated[Path | None, typer.Option(metavar="FILE", help="The authority to trust for an mqtts:// broker.")]
Log = Annotated[str | None, typer.Option(metavar="text|json", help="Show the nodes' logs on standard error.")]
Own = Annotated[
    list[str] | None,
    typer.Option("--own", metavar="NAME=FILE", help="A private node's own file, which only it reads; repeatable."),
]
Sheet = Annotated[str | None, typer.Option(help="The sheet of a workbook that has several.")]
Team = Annotated[
    str | None,
    typer.Option(
        envvar="COALLOC_TEAM", help="A team file, run id or scenario name.", show_default="the one that is up"
    ),
]


def load_scenario(name: str, plugins: list[str] | None) -> "Scenario":
    from coalloc.model.scenario.loading import load
    from coalloc.plugins import load_plugins

    load_plugins(plugins or [])
    return load(name)
