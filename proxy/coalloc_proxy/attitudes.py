"""From what a user can state about a human to the spec of their response network."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from coalloc_core.models import Array
from coalloc_proxy.choice import CHOICES, Choice, reliance
from coalloc_proxy.network import Network
from coalloc_proxy.settings import Keys, SettingError, numbers, section, shaped, word
from coalloc_proxy.utility import UTILITIES, Prospects, Utility

LABOUR_SAVED = "labour_saved"
"""The `unit` of a fitted utility: the typical amount in its data stands for what a task typically saves."""

_CAUTION = {"risk-averse": 1, "risk-neutral": 0, "risk-seeking": -1}
_STAKES = {"reliability": 0.9, "labour_saved": 1.0, "failure_cost": 5.0}
_KEYS = ("attitude", *_STAKES, "utility", "choice", "seed", "base", "weights", "network")
_BASE = 5.0
_FULL_OUTPUT = 10.0
"""With default weights, a fully trusted agent at its max, or else at this x, takes over all the work that is left."""


def network_spec(
    settings: Mapping[str, Any], agents: Mapping[str, int], size: int, upper: Array | None = None
) -> dict[str, Any]:
    """`agents` gives the size of each x in the order they are joined, `size` that of y, and `upper` the joined max.

    Raises `SettingError`, a `ValueError` that names the key.
    """
    given = section(settings, _KEYS, ())
    if not agents:
        raise SettingError((), "a human with an attitude needs at least one agent to rely on")
    if set(given) == {"network"}:  # a fitted network has the human's reliance in its weights
        return {"model": "network", **_own_network(given, sum(agents.values()), size)}
    given, stakes = _in_utilitys_unit(given, _stakes(given, list(agents)))
    utility = _utility(given, float(stakes.high.mean()))
    choice = _choice(given)
    try:
        shares = reliance(stakes, utility, choice)
    except ValueError as error:
        raise SettingError(("choice",), str(error)) from None
    if "network" in given:
        network = _own_network(given, sum(agents.values()), size)
    else:
        upper = np.full(sum(agents.values()), np.inf) if upper is None else upper
        full = np.where(np.isfinite(upper) & (upper > 0), upper, _FULL_OUTPUT)
        network = _default_network(given, agents, size, float(shares.sum()), full)
    return {"model": "network", "reliance": np.repeat(shares, list(agents.values())).tolist(), **network}


def _stakes(given: Mapping[str, Any], agents: list[str]) -> Prospects:
    """Relying on each agent, as a prospect: the labour saved if it succeeds, and the cost if it fails."""

    def per_agent(key: str, least: float, most: float, words: str) -> Array:
        value = given.get(key, _STAKES[key])
        each = isinstance(value, Mapping)
        stated = section(value, agents, (key,)) if each else dict.fromkeys(agents, value)
        amounts = []
        for agent in agents:
            path = (key, agent) if each else (key,)
            amounts.append(float(shaped(stated.get(agent, _STAKES[key]), (), path)))
            if not least <= amounts[-1] <= most:
                raise SettingError(path, f"{amounts[-1]:g} is not {words}")
        return np.array(amounts)

    return Prospects(
        high=per_agent("labour_saved", 1e-30, np.inf, "above 0"),
        chance=per_agent("reliability", 0, 1, "a probability from 0 to 1"),
        low=-per_agent("failure_cost", 0, np.inf, "0 or more"),
    )


def _in_utilitys_unit(given: dict[str, Any], stakes: Prospects) -> tuple[dict[str, Any], Prospects]:
    """The settings without `utility.unit`, and the stakes as multiples of it."""
    utility = given.get("utility")
    if not isinstance(utility, Mapping) or utility.get("unit") is None:
        return given, stakes
    unit = utility["unit"]
    path = ("utility", "unit")
    if isinstance(unit, str):
        word(unit, [LABOUR_SAVED], path)
        unit = float(stakes.high.mean())
    if shaped(unit, (), path) < 1e-30:
        raise SettingError(path, "must be above 0")
    return given | {"utility": {**utility, "unit": None}}, stakes.in_units_of(unit)


def _model(given: Mapping[str, Any], key: str, models: Mapping[str, Any], default: str) -> tuple[str, dict[str, Any]]:
    """The name and the stated parameters, from `key: name` or `key: {model: name, …}`."""
    value = given.get(key, {})
    if not isinstance(value, Mapping):
        return word(value, models, (key,)), {}
    name = word(value.get("model", default), models, (key, "model"))
    kinds = {field.name: field.type for field in dataclasses.fields(models[name])}
    stated = section(value, ["model", *kinds], (key,))
    return name, {field: _number(stated[field], kind, (key, field)) for field, kind in kinds.items() if field in stated}


def _number(value: Any, kind: Any, path: Keys) -> float:
    number = float(shaped(value, (), path))
    if kind is int and not (number.is_integer() and number >= 0):
        raise SettingError(path, f"{number:g} is not a whole number from 0 up")
    return int(value) if kind is int else number


def _utility(given: Mapping[str, Any], unit: float) -> Utility:
    if "attitude" not in given and "utility" not in given:
        raise SettingError(("attitude",), f"give one of {', '.join(_CAUTION)}, or a `utility`")
    name, parameters = _model(given, "utility", UTILITIES, "prospect-theory")
    if "attitude" in given:
        caution = _CAUTION[word(given["attitude"], _CAUTION, ("attitude",))]
        # One parameter moves. Curved values or weights would let the attitudes swap places at some stakes.
        if name == "prospect-theory":
            parameters = {"alpha": 1, "beta": 1, "gamma": 1, "delta": 1, "loss_aversion": 2.25**caution} | parameters
        else:
            parameters = {"risk_aversion": 0.3 * caution / unit} | parameters
    try:
        return UTILITIES[name](**parameters)
    except ValueError as error:
        raise SettingError(("utility",), str(error)) from None


def _choice(given: Mapping[str, Any]) -> Choice:
    name, parameters = _model(given, "choice", CHOICES, "logit")
    seed = _number(given.get("seed", 0), int, ("seed",))
    if name == "decision-field":
        parameters.setdefault("seed", seed)
    try:
        return CHOICES[name](**parameters)
    except ValueError as error:
        raise SettingError(("choice",), str(error)) from None


def _default_network(
    given: Mapping[str, Any], agents: Mapping[str, int], size: int, relied: float, full: Array
) -> dict[str, Any]:
    """t = base·(1 − Σ reliance/2) + Σ reliance·weights·x is the work left; y follows t, and levels off towards 0."""
    base = shaped(given.get("base", _BASE), (size,), ("base",))
    if (base < 1e-30).any():
        raise SettingError(("base",), "must be above 0")
    stated = section(given.get("weights", {}), agents, ("weights",))
    blocks = [
        shaped(stated[agent], (size, parts), ("weights", agent))
        if agent in stated
        else np.outer(base, -0.5 / (parts * full[end - parts : end]))
        for (agent, parts), end in zip(agents.items(), np.cumsum(list(agents.values())), strict=True)
    ]
    scale = base / _BASE  # keeps the shape of the response whatever the unit of y
    offset = base * (1 - relied / 2) / scale
    weights = np.hstack(blocks) / scale[:, None]
    layers = [
        {"offset": offset.tolist(), "weights": weights.tolist()},
        {"offset": (offset / 2).tolist(), "weights": (weights / 2).tolist(), "hidden": (np.eye(size) / 2).tolist()},
    ]
    return {"layers": layers, "scale": scale.tolist()}


def _own_network(given: Mapping[str, Any], inputs: int, size: int) -> dict[str, Any]:
    for key in ("base", "weights"):
        if key in given:
            raise SettingError((key,), "has no effect beside `network`; remove one of them")
    stated = section(given["network"], ("layers", "scale"), ("network",))
    if not isinstance(stated.get("layers"), list):
        raise SettingError(("network", "layers"), "must be a list of layers")
    layers = []
    for index, layer in enumerate(stated["layers"]):
        path = ("network", "layers", index)
        parts: dict[str, Any] = {"offset": [], "weights": []} | section(layer, ("offset", "weights", "hidden"), path)
        layers.append({key: numbers(value, (*path, key)).tolist() for key, value in parts.items()})
    spec = {"layers": layers, "scale": shaped(stated.get("scale", 1), (size,), ("network", "scale")).tolist()}
    try:
        network = Network({"layers": layers})
    except ValueError as error:
        raise SettingError(("network", "layers"), str(error)) from None
    if (network.weights.shape[1], len(network.scale)) != (inputs, size):
        raise SettingError(("network", "layers"), f"must take the {inputs} entries of x and give the {size} of y")
    if min(spec["scale"]) <= 0:
        raise SettingError(("network", "scale"), "must be above 0")
    return spec
