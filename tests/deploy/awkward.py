"""A scenario with every name that could upset a generated file, and a plugin that imports a module beside it."""

import json

NAME = 'Bob\'s "$HOME" ${cell} #1: é😀'
ROW = "$demand: {a} 'b'"
NODES = ["Broker", "observer", "1e3"]
OPTIMUM = {"Broker": 4.0, "observer": 2.0, "1e3": 1.0}

PLUGIN = """\
import coalloc
from awkward_weights import WEIGHT  # $HOME ${x} 'é'


@coalloc.cost("weighted")
class Weighted:
    def value(self, x):
        return WEIGHT * float(x @ x)

    def gradient(self, x):
        return 2 * WEIGHT * x
"""


def write_awkward(folder):
    """Returns the arguments that name it."""
    costs = [{"quadratic": [1]}, {"quadratic": [2]}, {"model": "weighted"}]
    agents = {name: {"cost": cost, "contributes": {ROW: [1]}} for name, cost in zip(NODES, costs, strict=True)}
    data = {"version": 1, "name": NAME, "constraints": {ROW: {"equal": 7}}, "agents": agents, "graph": {"kind": "ring"}}
    folder.mkdir()
    (folder / "team.json").write_text(json.dumps(data, ensure_ascii=False), encoding="utf-8")
    (folder / "my $cost.py").write_text(PLUGIN, encoding="utf-8")
    (folder / "awkward_weights.py").write_text("WEIGHT = 4.0\n")
    return [str(folder / "team.json"), "--plugin", str(folder / "my $cost.py")]
