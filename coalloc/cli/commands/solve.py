"""`coalloc solve`."""

from typing import TYPE_CHECKING

from coalloc.cli import options as o
from coalloc.terminal import display

if TYPE_CHECKING:
    pass


def solve(scenario: o.ScenarioName, as_json: o.Json = False, plugins: o.Plugins = None) -> None:
    """Find the optimum centrally, as a reference."""
    from coalloc.central.target import solve as solve_scenario

    display.conclude(solve_scenario(o.load_scenario(scenario, plugins)), as_json=as_json)
