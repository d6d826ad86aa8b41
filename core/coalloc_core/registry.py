"""The costs, responses and laws that plugins have added, by name."""

from collections.abc import Callable
from typing import Any

from coalloc_core.models import Cost, Spec

Factory = Callable[..., Any]

BUILT_IN = {
    "cost": ["quadratic"],
    "response": ["affine", "softplus", "network", "equilibrium"],
    "law": ["admm", "saddle", "euler"],
}
PLUGGED: dict[str, dict[str, Factory]] = {"cost": {}, "response": {}, "law": {}}
DISCOVERY: list[Callable[[], None]] = []
"""Searches for installed plugins. They are slow, so they wait until a name is missing."""


class MissingPlugin(ValueError):
    pass


def plugged(kind: str) -> dict[str, Factory]:
    while DISCOVERY:
        DISCOVERY.pop()()
    return PLUGGED[kind]


def factory(kind: str, name: str) -> Factory:
    found = PLUGGED[kind].get(name) or plugged(kind).get(name)
    if found is None:
        raise MissingPlugin(f"no plugin provides the {kind} {name!r}; pass the one that does with --plugin")
    return found


def build_cost(spec: Spec) -> Cost:
    """A plugin's cost, from its `model` and `parameters`."""
    cost: Cost = factory("cost", spec["model"])(**spec["parameters"])
    return cost
