"""The order in which a node makes its moves, when it wins every poll and no try finds anything better."""

from collections import Counter
from dataclasses import replace

import numpy as np

import coalloc
from coalloc_core.generation import Generation, Purpose
from coalloc_core.improving import Found, Improver
from coalloc_core.laws.tuning import SEARCH
from simulated import simulator


def forced_parts():
    """For each try: the parts that it forces, and those that stay forced if another node calls the try after it."""
    switches = {"parts": ["a", "b", "c"], "integer": True, "bounds": {"min": 0, "max": 1}}
    agent = switches | {"cost": {"linear": [1, 2, 3]}, "contributes": {"room": [1, 1, 1]}}
    data = coalloc.build(constraints={"room": {"at_most": 2}}, agents={"one": agent, "two": agent}).data
    team = simulator(data, improve=0)
    team.run(60)
    node = team.runner("one").node
    configuration = replace(node.configuration, improve=100)
    improver = Improver()
    generation = Generation()

    def forced_in(generation):
        lower, _ = improver.bounds(generation, np.zeros(3), np.ones(3))
        return tuple(np.flatnonzero(lower).tolist())

    while True:
        improver.begin(generation)
        improver.rest(Found(generation.resets, node.plan, 0.0, np.zeros(1), 0.0), generation, configuration)
        improver.count([])
        generation = improver.decide(generation, configuration)
        if generation.purpose is Purpose.FINISH:
            return
        yield forced_in(generation), forced_in(generation.reset(Purpose.TRY))


def test_each_move_is_tried_alone_once_and_then_only_in_pairs():
    tries = list(forced_parts())
    assert sorted(tries[:3]) == [((0,), ()), ((1,), ()), ((2,), ())]
    assert Counter(tries[3:]) == {((part,), (part,)): SEARCH.passes - 1 for part in range(3)}
