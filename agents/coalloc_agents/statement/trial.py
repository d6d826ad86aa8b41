"""Trying a cost or a response once, so that its mistakes are reported before any node runs it."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from coalloc_agents.statement.compiler import Statement
from coalloc_agents.statement.conflict import never_positive
from coalloc_agents.statement.source import Path, Source
from coalloc_core import registry
from coalloc_core.errors import suggest
from coalloc_core.models import Array, array


def require_known(kind: str, name: str, source: Source, path: Path) -> None:
    built_in = registry.BUILT_IN[kind]
    if name not in built_in and name not in registry.PLUGGED[kind] and name not in registry.plugged(kind):
        remedy = suggest(name, [*built_in, *registry.plugged(kind)])
        raise source.error(path, f"unknown {kind} {name!r}", f"{remedy} If a plugin provides it, pass --plugin FILE.")


@contextlib.contextmanager
def blamed(kind: str, name: str, source: Source, path: Path) -> Iterator[None]:
    """Whatever goes wrong inside is put down to this plugin."""
    require_known(kind, name, source, (*path, "model"))
    try:
        with np.errstate(all="ignore"):
            yield
    except Exception as error:
        cause = f"the {kind} {name!r} failed: {type(error).__name__}: {error}"
        raise source.error(path, cause, "Check its `parameters`, the bounds and the plugin's code.") from None


def expect(what: str, value: Any, shape: tuple[int, ...], x: Array) -> None:
    if array(value).shape != shape:
        raise ValueError(f"its {what} has shape {array(value).shape}, not {shape}")
    if not np.isfinite(value).all():
        raise ValueError(f"its {what} is not finite at the starting point {x.tolist()}")


def try_cost(statement: Statement, find_start: Callable[[], Array], source: Source, path: Path) -> Array:
    """Returns the start: an agent's x or a human's y. Finding it may call a plugin, which is then to blame."""
    if part := never_positive(statement):
        cause = f"the part {part} cannot be positive, as this node's own rows forbid it"
        raise source.error((*path, "cost", "log"), cause, "Loosen those rows, or give this part a log weight of 0.")
    if (plugin := statement.cost.plugin) is None:
        return find_start()
    with blamed("cost", plugin["model"], source, (*path, "cost")):
        start = find_start()
        cost = registry.build_cost(plugin)
        x = start[: len(statement.names)]
        expect("value", cost.value(x), (), x)
        expect("gradient", cost.gradient(x), x.shape, x)
    return start
