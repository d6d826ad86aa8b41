"""Rounds of live teams: with every agent private against none, and a re-plan against a cold start."""

import asyncio
import contextlib
import runpy
import statistics

import coalloc
from coalloc.importers.random_teams import random_team
from owners import made_private
from support import ROOT


def _rounds(scenario):
    organiser, own = made_private(scenario)
    results = coalloc.simulate(scenario, law="admm"), coalloc.simulate(organiser, own=own)
    assert [result.status for result in results] == ["converged"] * 2, [result.reason for result in results]
    return results[0].rounds, results[1].rounds


def private():
    for name in ("dispatch", "charging"):
        usual, private = _rounds(name)
        yield (
            f"{name}: {private} rounds with every agent private, {usual} otherwise; within 3",
            private <= 3 * usual,
        )
    teams = [random_team(agents=3 + seed % 6, humans=seed % 3, graph="random", seed=seed) for seed in range(20)]
    ratios = [private / usual for usual, private in map(_rounds, teams)]
    yield (
        f"20 random teams: median {statistics.median(ratios):.2f} times the rounds, worst {max(ratios):.2f}; within 3",
        max(ratios) <= 3,
    )


def replanning():
    main = runpy.run_path(str(ROOT / "examples" / "rolling_horizon.py"))["main"]
    with contextlib.redirect_stdout(None):
        replan, cold = map(statistics.median, asyncio.run(main(compare=True)))
    yield f"rolling horizon: a median of {replan:g} rounds for a re-plan, and {cold:g} from cold; fewer", replan < cold
