"""`coalloc new`."""

import json
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from coalloc_core.errors import InputError, suggest

Sheet = Annotated[str | None, typer.Option(help="The sheet of a workbook that has several.")]


def _dispatch(table: Path, sheet: str | None, demand: float | None, graph: str | None) -> dict[str, Any]:
    from coalloc.authoring.dispatch import dispatch, units_of_table
    from coalloc.authoring.matpower import read_case
    from coalloc.files.tables import read_table
    from coalloc.scenario.graph import KINDS

    if graph is not None and graph not in KINDS:
        raise InputError(f"unknown graph {graph!r}", remedy=suggest(graph, KINDS), field="--graph")
    units, load = read_case(table) if table.suffix.lower() == ".m" else (units_of_table(read_table(table, sheet)), None)
    demand = load if demand is None else demand
    if demand is None:
        raise InputError("does not say what the demand is", remedy="Give it with --demand.", file=str(table))
    name = "".join(filter(str.isprintable, table.stem)).strip()[:100] or "dispatch"
    return dispatch(units, demand, name=name, file=str(table), graph=graph)


def new(
    file: Annotated[
        Path | None, typer.Argument(help="The file to write. It is never overwritten.", show_default="print it")
    ] = None,
    table: Annotated[
        Path | None, typer.Option("--from", metavar="FILE", help="A dispatch from a CSV, .xlsx or MATPOWER file.")
    ] = None,
    demand: Annotated[float | None, typer.Option(help="The dispatch's demand.", show_default="a case's load")] = None,
    sheet: Sheet = None,
    random: Annotated[bool, typer.Option("--random", help="A random feasible team.")] = False,
    agents: Annotated[int | None, typer.Option(help="Of a random team.", show_default="5")] = None,
    humans: Annotated[int | None, typer.Option(help="Of a random team.", show_default="2")] = None,
    seed: Annotated[int | None, typer.Option(help="Of a random team.", show_default="0")] = None,
    graph: Annotated[str | None, typer.Option(help="ring, star, path, complete, small-world or random.")] = None,
    schema: Annotated[bool, typer.Option("--schema", help="The JSON Schema of scenarios, for editors.")] = False,
) -> None:
    """Write a scenario: a commented starter, a random team, or a dispatch from a table of units."""
    from coalloc.authoring import random_teams
    from coalloc.files.output import write_new
    from coalloc.scenario import yaml_io
    from coalloc.scenario.loading import from_data
    from coalloc.scenario.schema import json_schema

    sizes = {
        key: value for key, value in {"agents": agents, "humans": humans, "seed": seed}.items() if value is not None
    }
    random = random or bool(sizes) or (graph is not None and table is None)
    if random + schema + (table is not None) > 1:
        raise InputError("these options ask for different things", remedy="Use one of --from, --random and --schema.")
    if table is None and (demand is not None or sheet is not None):
        raise InputError("--demand and --sheet need a table", remedy="Name it with --from.")
    if schema:
        text = json.dumps(json_schema(), indent=1) + "\n"
    elif table is not None or random:
        data = (
            _dispatch(table, sheet, demand, graph)
            if table
            else random_teams.random_team(graph=graph or "random", **sizes)
        )
        from_data(data)
        text = ("" if table else "# A random team. Its numbers are synthetic.\n") + yaml_io.dump(data)
    else:
        text = Path(random_teams.__file__).with_name("starter.yaml").read_text(encoding="utf-8")
    if file is None:
        typer.echo(text.encode(), nl=False)
        return
    write_new(file, text)
    typer.echo(f"Wrote {file}." + ("" if schema else f" Run it with `coalloc run {shlex.quote(str(file))}`."))
