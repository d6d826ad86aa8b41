"""`coalloc solve`."""

from typing import Annotated

import typer

from coalloc.cli import options as o
from coalloc.views.terminal.results import conclude


def solve(
    scenario: o.ScenarioName,
    tol: Annotated[float, typer.Option(help="With whole numbers: the gap that counts as converged.")] = 1e-6,
    timeout: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="With whole numbers: stop searching.", show_default="60")
    ] = None,
    as_json: o.Json = False,
    plugins: o.Plugins = None,
) -> None:
    """Find the optimum centrally, as a reference."""
    from coalloc.model.central.target import solve as solve_scenario

    conclude(solve_scenario(o.load_scenario(scenario, plugins), tol=tol, timeout=timeout), as_json=as_json)
