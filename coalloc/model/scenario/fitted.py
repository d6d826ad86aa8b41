"""Writing the model files that a response names into the scenario, so that the scenario needs no other file."""

import pathlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from coalloc.files.models import read_model
from coalloc.model.scenario.model import Agent
from coalloc_agents.statement.source import Path, Source
from coalloc_core.errors import InputError


def inline_files(response: dict[str, Any], agents: Mapping[str, Agent], source: Source, path: Path) -> dict[str, Any]:
    utility = response.get("utility")
    if isinstance(utility, dict) and "file" in utility:
        fitted = _read(utility["file"], "utility", source, (*path, "utility", "file"))["utility"]
        response = response | {"utility": fitted | {key: value for key, value in utility.items() if key != "file"}}
    if response.get("file") is None:
        return response
    for key in response:
        if key not in ("file", "agents"):
            raise source.error((*path, key), "does not go with a model file", "Remove it.")
    model = _read(response["file"], "response", source, (*path, "file"))
    try:
        return _section(model, response.get("agents"), agents, source, path)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, IndexError, AttributeError):
        raise source.error((*path, "file"), "names a damaged model file", "Fit the model again.") from None


def _read(name: Any, kind: str, source: Source, path: Path) -> dict[str, Any]:
    try:
        return read_model(pathlib.Path(source.file or "").parent / str(name), kind)
    except InputError as error:
        raise source.error(path, f"{error.file}: {error.cause}", error.remedy) from None


def _section(
    model: Mapping[str, Any], named: Sequence[Any] | None, agents: Mapping[str, Agent], source: Source, path: Path
) -> dict[str, Any]:
    inputs, spec = model["inputs"], model["response"]
    columns = _columns_by_name(inputs, agents)
    if named is not None and (columns is None or set(columns) != set(map(str, named))):
        columns = {}
        taken = 0
        for name in map(str, named):
            if name not in agents:
                raise source.error(
                    (*path, "agents"), f"unknown agent {name!r}", f"Use: {', '.join(list(agents)[:12])}."
                )
            columns[name] = list(range(taken, taken := taken + len(agents[name].parts)))
    if columns is None or sum(map(len, columns.values())) != len(inputs):
        cause = f"the model's inputs ({', '.join(inputs[:12])}) are not the parts of this scenario's agents"
        remedy = f"List under `agents`, in order, the agents whose {len(inputs)} parts they are."
        raise source.error((*path, "file"), cause, remedy)
    if spec["model"] != "network":
        weights = {name: np.array(spec["weights"])[:, own].tolist() for name, own in columns.items()}
        return {"model": spec["model"], "offset": spec["offset"], "weights": weights}
    order = [column for own in columns.values() for column in own]
    layers = [layer | {"weights": np.array(layer["weights"])[:, order].tolist()} for layer in spec["layers"]]
    return {"model": "network", "agents": list(columns), "network": {"layers": layers, "scale": spec["scale"]}}


def _columns_by_name(inputs: Sequence[str], agents: Mapping[str, Agent]) -> dict[str, list[int]] | None:
    """Per agent, the input of each part, where the inputs are named `agent.part`, or `agent` if it has one part."""
    place = {name.lower(): index for index, name in enumerate(inputs)}
    columns = {}
    for name, agent in agents.items():
        keys = [f"{name}.{part}".lower() for part in agent.parts]
        keys = [name.lower()] if len(keys) == 1 and name.lower() in place else keys
        if all(key in place for key in keys):
            columns[name] = [place[key] for key in keys]
    return columns if sum(map(len, columns.values())) == len(inputs) else None
