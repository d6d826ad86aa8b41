"""From a scenario's `response` section to the spec that a proxy evaluates."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from coalloc.scenario import values
from coalloc.scenario.model import Agent
from coalloc.scenario.plugged import check_plugged_response, require_known
from coalloc.scenario.schema import ResponseData
from coalloc.scenario.yaml_io import Path, Source
from coalloc_core.errors import suggest
from coalloc_proxy import equilibrium
from coalloc_proxy.settings import SettingError

Built = tuple[dict[str, Any], list[str]]
"""A spec, and the agents whose x it joins."""

WEIGHTED = ("affine", "softplus")


def model_of(data: ResponseData, source: Source, path: Path) -> str:
    """The model that the section names or implies. Keys that are another model's are refused."""
    model = data.model or ("network" if data.attitude or data.utility or data.network else None)
    if model is None or model == "equilibrium":
        remedy = "Give `attitude: risk-averse`, or `model: affine` with its offset and weights, or a model `file`."
        raise source.error(path, "names no model that a scenario can use", remedy)
    require_known("response", model, source, (*path, "model"))
    for key, value in data:
        if model in WEIGHTED:
            fits = key in ("offset", "weights")
        else:
            fits = key not in ("offset", "parameters") if model == "network" else key in ("agents", "parameters")
        if value is not None and key != "model" and not fits:
            raise source.error((*path, key), f"does not go with the model {model!r}", "Remove it.")
    return model


def size_hints(data: ResponseData) -> list[Any]:
    """Lists with one entry for each entry of y."""
    matrices = [one for one in (data.weights or {}).values() if isinstance(one, list) and one and type(one[0]) is list]
    layers = (data.network or {}).get("layers")
    last = layers[-1] if isinstance(layers, list) and layers and isinstance(layers[-1], dict) else {}
    return [data.offset, data.base, *matrices, last.get("offset")]


def weighted_member(
    data: ResponseData, size: int, sizes: Mapping[str, int], source: Source, path: Path
) -> equilibrium.Member:
    """`sizes` gives the size of everyone whom the human could respond to."""
    if not data.weights:
        raise source.error((*path, "weights"), "this is required", "Give weights on at least one neighbour.")
    weights = {}
    for name, matrix in data.weights.items():
        if name not in sizes:
            cause = f"{name!r} is not an agent, or a human with a known affine or softplus response"
            raise source.error((*path, "weights", name), cause, suggest(name, sizes))
        weights[name] = values.matrix(matrix, size, sizes[name], source, (*path, "weights", name))
    offset = values.vector(0 if data.offset is None else data.offset, size, source, (*path, "offset"))
    return equilibrium.Member(str(data.model), offset, weights)


def reduce(members: Mapping[str, equilibrium.Member], agents: Mapping[str, Agent], source: Source) -> dict[str, Built]:
    try:
        reduced = equilibrium.reduce_responses(members, {name: len(agent.parts) for name, agent in agents.items()})
    except equilibrium.LoopError as error:
        remedy = "Weaken the weights that these humans put on each other."
        raise source.error(("humans", error.humans[0], "response", "weights"), str(error), remedy) from None
    for name, one in reduced.items():
        if not one.agents:
            raise source.error(("humans", name, "response"), "depends on no agent", "Give weights on an agent.")
    return {name: (one.spec, one.agents) for name, one in reduced.items()}


def build_alone(
    data: ResponseData, size: int, agents: Mapping[str, Agent], usual: Sequence[str], source: Source, path: Path
) -> Built:
    """A response to agents only. `usual` are those responded to where the section names none."""
    model = model_of(data, source, path)
    if model in WEIGHTED:
        member = weighted_member(data, size, {name: len(agent.parts) for name, agent in agents.items()}, source, path)
        weights = np.hstack(list(member.weights.values())).tolist()
        return {"model": model, "offset": member.offset.tolist(), "weights": weights}, list(member.weights)
    sources = list(dict.fromkeys(data.agents or data.weights or usual))
    for name in sources:
        if name not in agents:
            place = ("agents",) if data.agents else ("weights", name)
            raise source.error((*path, *place), f"unknown agent {name!r}", suggest(name, agents))
    if not sources:
        raise source.error(path, "has no neighbouring agent to respond to", "Link one, or list some under `agents`.")
    if model != "network":
        spec = {"model": model, "parameters": data.parameters or {}}
        start = np.concatenate([np.clip(0.0, agents[name].lower, agents[name].upper) for name in sources])
        check_plugged_response(spec, start, size, source, path)
        return spec, sources
    from coalloc_proxy.attitudes import network_spec

    stated = {key: value for key, value in data if value is not None and key not in ("model", "agents")}
    upper = np.concatenate([agents[name].upper for name in sources])
    try:
        return network_spec(stated, {name: len(agents[name].parts) for name in sources}, size, upper), sources
    except SettingError as error:
        raise source.error((*path, *error.path), error.cause) from None
