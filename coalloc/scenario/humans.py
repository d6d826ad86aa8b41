"""Building humans: their responses, and how their proxies learn."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from coalloc.scenario import responses, values
from coalloc.scenario.fitted import inline_files
from coalloc.scenario.members import build_member
from coalloc.scenario.model import Agent, Human, Learning
from coalloc.scenario.plugged import check_plugged_cost
from coalloc.scenario.schema import HumanData, validate
from coalloc.scenario.yaml_io import Source
from coalloc_core.models import array
from coalloc_proxy.problem import build_response
from coalloc_proxy.regression import FAMILIES, MOST_PARAMETERS, Parameters


def self_contained(humans: Mapping[str, Any], agents: Mapping[str, Agent], source: Source) -> dict[str, Any]:
    """The validated `humans` section, with model files written in and each `attitude` inside its response."""
    found = {}
    for name, given in humans.items():
        found[name], path = (human := copy.deepcopy(given)), ("humans", name)
        response = human.get("response") or {}
        if (attitude := human.pop("attitude", None)) is not None:
            if "attitude" in response:
                raise source.error((*path, "attitude"), "is also given under `response`", "Remove one of them.")
            response["attitude"] = attitude
        human["response"] = inline_files(response, agents, source, (*path, "response"))
        if (learning := human.get("learning") or {}).get("initial"):
            learning["initial"] = inline_files(learning["initial"], agents, source, (*path, "learning", "initial"))
    return found


def build_humans(
    section: Mapping[str, Any],
    agents: Mapping[str, Agent],
    rows: Sequence[str],
    edges: Sequence[tuple[str, str]],
    source: Source,
) -> dict[str, Human]:
    data = {name: validate(HumanData, human, source, ("humans", name)) for name, human in section.items()}
    members, coupled = {}, []
    for name, human in data.items():
        path = ("humans", name)
        members[name] = build_member(name, human, responses.size_hints(human.response), rows, source, path)
        model = responses.model_of(human.response, source, (*path, "response"))
        if model in responses.WEIGHTED and human.learning is None:
            coupled.append(name)
    sizes = {name: len(member.parts) for name, member in (*agents.items(), *((n, members[n]) for n in coupled))}
    weighted = {
        name: responses.weighted_member(data[name].response, sizes[name], sizes, source, ("humans", name, "response"))
        for name in coupled
    }
    built, linked, humans = responses.reduce(weighted, agents, source), set(map(frozenset, edges)), {}
    for name, member in members.items():
        path, size = ("humans", name), len(member.parts)
        if name not in built:
            near = [agent for agent in agents if frozenset((agent, name)) in linked]
            built[name] = responses.build_alone(data[name].response, size, agents, near, source, (*path, "response"))
        spec, sources = built[name]
        if member.cost["model"] != "quadratic":
            start = np.concatenate([np.clip(0.0, agents[agent].lower, agents[agent].upper) for agent in sources])
            check_plugged_cost(member.cost, array(build_response(spec).value(start)), source, (*path, "cost"))
        learning = _learning(name, data[name], size, built[name], agents, source)
        humans[name] = Human(name, member.parts, member.cost, member.contributes, spec, sources, learning)
    return humans


def _learning(
    name: str, human: HumanData, size: int, truth: responses.Built, agents: Mapping[str, Agent], source: Source
) -> Learning | None:
    data, path = human.learning, ("humans", name, "learning")
    if data is None:
        return None
    simulated, (initial, sources) = data.observations == "simulated", truth
    if simulated and data.initial is None:
        remedy = "Give the proxy's first guess, or `observations: external`."
        raise source.error((*path, "initial"), "this is required with a simulated human", remedy)
    if not simulated and data.noise is not None:
        raise source.error((*path, "noise"), "is for a simulated human", "Remove it.")
    if data.initial is not None:
        guess = data.initial
        if guess.model in responses.WEIGHTED:  # an agent that the guess leaves out starts with no effect
            zeros = {agent: np.zeros((size, len(agents[agent].parts))).tolist() for agent in sources}
            guess = guess.model_copy(update={"weights": zeros | (guess.weights or {})})
        initial, guessed = responses.build_alone(guess, size, agents, sources, source, (*path, "initial"))
        if guessed != sources:
            cause = "does not respond to the same agents, in the same order, as `response`"
            raise source.error((*path, "initial"), cause, f"Name {', '.join(sources)}.")
    if initial["model"] not in FAMILIES:
        cause = f"a proxy cannot learn the model {initial['model']!r}"
        raise source.error(path, cause, f"Give an `initial` whose model is one of {', '.join(FAMILIES)}.")
    if Parameters.of(initial).count > MOST_PARAMETERS:
        raise source.error(path, f"more than {MOST_PARAMETERS:,} parameters to learn", "Use a smaller model.")
    noise = values.fraction(data.noise or 0, source, (*path, "noise"))
    return Learning(initial, simulated, noise, data.trials or 200)
