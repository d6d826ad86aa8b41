"""Trying a plugin's cost or response once, so that its mistakes are reported before any process starts."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from coalloc.plugins import BUILT_IN
from coalloc.scenario.yaml_io import Path, Source
from coalloc_core import registry
from coalloc_core.errors import suggest
from coalloc_core.models import Array, array
from coalloc_proxy.problem import build_response


def require_known(kind: str, name: str, source: Source, path: Path) -> None:
    if name not in BUILT_IN[kind] and name not in registry.PLUGGED[kind] and name not in registry.plugged(kind):
        remedy = suggest(name, [*BUILT_IN[kind], *registry.plugged(kind)])
        raise source.error(path, f"unknown {kind} {name!r}", f"{remedy} If a plugin provides it, pass --plugin FILE.")


@contextlib.contextmanager
def _blamed(kind: str, name: str, source: Source, path: Path) -> Iterator[None]:
    require_known(kind, name, source, (*path, "model"))
    try:
        with np.errstate(all="ignore"):
            yield
    except Exception as error:
        cause = f"the {kind} {name!r} failed: {type(error).__name__}: {error}"
        raise source.error(path, cause, "Check its `parameters`, the bounds and the plugin's code.") from None


def _expect(what: str, value: Any, shape: tuple[int, ...], x: Array) -> None:
    if array(value).shape != shape:
        raise ValueError(f"its {what} has shape {array(value).shape}, not {shape}")
    if not np.isfinite(value).all():
        raise ValueError(f"its {what} is not finite at the starting point {x.tolist()}")


def check_plugged_cost(spec: dict[str, Any], x: Array, source: Source, path: Path) -> None:
    with _blamed("cost", spec["model"], source, path):
        cost = registry.build_cost(spec)
        _expect("value", cost.value(x), (), x)
        _expect("gradient", cost.gradient(x), x.shape, x)


def check_plugged_response(spec: dict[str, Any], x: Array, size: int, source: Source, path: Path) -> None:
    with _blamed("response", spec["model"], source, path):
        response = build_response(spec)
        _expect("value", response.value(x), (size,), x)
        _expect("jacobian", response.jacobian(x), (size, len(x)), x)
