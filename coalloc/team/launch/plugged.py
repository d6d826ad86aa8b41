"""The costs, responses and laws that another process must have in order to run a scenario's nodes."""

import sys
from collections.abc import Iterable
from pathlib import Path

from coalloc.model.scenario.model import Scenario


def models_used(scenario: Scenario, laws: Iterable[str]) -> list[tuple[str, str]]:
    """As (kind, name), built-in ones too."""
    costs = [member.statement.cost.plugin or {"model": "quadratic"} for member in scenario.members.values()]
    used = {*(("law", law) for law in laws), *(("cost", cost["model"]) for cost in costs)}
    return sorted(used | {("response", human.response["model"]) for human in scenario.humans.values()})


def imported_from(folder: Path) -> dict[str, Path]:
    """The file of each module that has been imported from this folder, as a plugin's helpers are."""
    found = {}
    for name, module in sorted(sys.modules.items()):
        stem = folder.joinpath(*name.split("."))
        file = getattr(module, "__dict__", {}).get("__file__")
        if file in (f"{stem}.py", str(stem / "__init__.py")) and name.partition(".")[0] != "coalloc":
            found[name] = Path(file)
    return found
