"""Building humans and their responses."""

from collections.abc import Mapping, Sequence

import numpy as np

from coalloc.scenario import values
from coalloc.scenario.members import build_member
from coalloc.scenario.model import Agent, Human
from coalloc.scenario.schema import HumanData
from coalloc.scenario.yaml_io import Source


def build_humans(data: Mapping[str, HumanData], agents: Mapping[str, Agent], rows: Sequence[str], source: Source):
    humans = {}
    for name, human in data.items():
        path = ("humans", name, "response")
        response = human.response
        m = build_member(name, human, [response.offset], rows, source, path[:2])
        size = len(m.parts)
        blocks = [values.matrix(w, size, len(agents[a].parts), source, path) for a, w in response.weights.items()]
        spec = {
            "model": response.model,
            "offset": values.vector(response.offset, size, source, path).tolist(),
            "weights": np.hstack(blocks).tolist(),
        }
        humans[name] = Human(name, m.parts, m.cost, m.contributes, spec, list(response.weights))
    return humans
