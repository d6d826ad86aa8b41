"""A CVXPY problem split among its owners, and the way back from a result to its variables."""

import importlib.util
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from coalloc.model.result import Result
from coalloc.model.scenario.model import Scenario
from coalloc_core.errors import InputError

if TYPE_CHECKING:
    from coalloc.importers.from_cvxpy.matrices import Matrices


@dataclass(frozen=True, eq=False)
class Split:
    """Get one from `coalloc.from_cvxpy`."""

    scenario: Scenario
    _problem: Any = field(repr=False)
    _matrices: "Matrices" = field(repr=False)
    _parts: dict[str, dict[int, str]] = field(repr=False)
    _signs: dict[str, float] = field(repr=False)

    def unpack(self, result: Result) -> float:
        """Set the variables' values, the shared constraints' duals and the problem's status, and return its value."""
        from coalloc.importers.from_cvxpy.unpacking import unpack

        return unpack(self._problem, self._matrices, self._parts, self._signs, result)


def split_problem(problem: Any, owners: Mapping[Any, Any], build: Callable[..., Scenario]) -> Split:
    """`build` makes the scenario from its `constraints` and `agents`. Raises InputError."""
    if importlib.util.find_spec("cvxpy") is None:
        raise InputError("CVXPY is not installed", remedy="Run `pip install cvxpy`.")
    from coalloc.importers.from_cvxpy.matrices import matrices_of
    from coalloc.importers.from_cvxpy.owners import all_owners, stated_parts
    from coalloc.importers.from_cvxpy.sections import sections

    matrices = matrices_of(problem)
    parts = stated_parts(problem, owners, matrices)
    constraints, agents, signs = sections(matrices, parts, all_owners(parts, matrices))
    return Split(build(constraints=constraints, agents=agents), problem, matrices, parts, signs)
