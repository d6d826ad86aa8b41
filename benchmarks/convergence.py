"""Seeded families and published cases in the simulator, with default settings, each against an independent optimum."""

import os
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import mean, median

import coalloc
import families
from benchmarks.common import saved, spread, timed
from coalloc.model.problem.coupled import Problem
from scaled import widely_scaled
from support import shared_data

SEEDS, LOSSY_SEEDS, LOSS = int(os.environ.get("COALLOC_SEEDS", "20")), 5, 0.3
SCHEDULES = {
    "charging, 10 cars": families.charging,
    "ramps and batteries, 24 steps": families.ramps,
    "ramps and batteries, 48 steps": partial(families.ramps, steps=48),
    "assignment, 20 × 20": families.assignment,
    "log utilities, 30 flows": families.log_utilities,
    "charging, 50 cars": partial(families.charging, cars=50),
}
WHOLE = {
    "identical robots": families.identical_robots,
    "on/off charging": families.on_off_charging,
    "on/off generators": families.on_off_generators,
}


class Outcome:
    def __init__(self, family, loss, seed):
        case, began = family(seed), time.perf_counter()
        scenario = coalloc.load(case.data)
        result = coalloc.simulate(scenario, loss=loss or None, seed=seed if isinstance(seed, int) else 0)
        self.seed, self.seconds, self.rounds = seed, time.perf_counter() - began, result.rounds
        self.found, best, problem = result.status in ("converged", "feasible"), case.optimum(), Problem(scenario)
        self.excess = (result.cost - best) / abs(best)
        point = problem.at(problem.assemble(result.x))
        self.sound = (problem.violations(point.all_excess) <= 1e-6 * (abs(point.jacobian) @ abs(point.x) + 1)).all()
        if scenario.whole:
            whole = [x[result.parts[node].index(part)] for node, x in result.x.items() for part in result.integer[node]]
            self.sound &= all(value.is_integer() for value in whole) and result.bound <= best + 1e-7 * abs(best)


def outcomes(family, seeds, loss=0):
    with ProcessPoolExecutor() as pool:
        return list(pool.map(partial(Outcome, family, loss), seeds))


def optimal(runs):
    wrong = [run.seed for run in runs if not (run.found and run.sound and abs(run.excess) <= 1e-6)]
    rounds = spread([run.rounds for run in runs])
    text = f"{len(runs) - len(wrong)} of {len(runs)} converged within 1e-6, in {rounds} rounds"
    return text + (f"; not {wrong}" if wrong else ""), not wrong


def schedules():
    for name, family in SCHEDULES.items():
        for seeds, loss in ((SEEDS, 0), (min(LOSSY_SEEDS, SEEDS), LOSS)):
            text, met = optimal(outcomes(family, range(seeds), loss))
            yield f"{name}, {loss:.0%} loss: {text}", met


def horizon():
    shared_data("horizon")
    runs = outcomes(families.horizon_day, families.HORIZON_DAYS)
    text, met = optimal(runs)
    quick = all(run.rounds <= 2000 and run.seconds <= 180 for run in runs)
    yield f"{text} and {spread([run.seconds for run in runs], ' s')}; within 2,000 and 180 s", met and quick
    case = families.horizon_day(min(runs, key=lambda run: run.rounds).seed)
    result, seconds = timed("run", saved(case.data))
    error = abs(result["cost"] / case.optimum() - 1)
    yield (
        f"{case.data['name']} as processes: {result['rounds']:,} rounds, {seconds:.0f} s, {error:.1e} off",
        error <= 1e-6,
    )


def searched(runs):
    found = [run for run in runs if run.found]
    excess = [run.excess if run.found else float("inf") for run in runs]
    text = (
        f"{len(found)} of {len(runs)} feasible, {sum(value < 1e-6 for value in excess)} optimal; above the optimum by "
        f"{median(excess):.2%} (median), {mean(excess):.2%} (mean), {max(excess):.2%} (most); "
        f"{spread([run.rounds for run in runs])} rounds, {spread([run.seconds for run in runs], ' s')}; "
        f"{sum(not run.sound for run in found)} with a fraction, a broken row or a false bound"
    )
    return text, excess, all(run.sound for run in found)


def assignments():
    shared_data("assignment")
    runs = outcomes(families.gap_case, range(families.GAP_CASES))
    text, excess, sound = searched(runs)
    yield text, sound and mean(excess) <= 0.003 and max(excess) <= 0.02 and all(run.seconds < 60 for run in runs)
    case = families.gap_case(30)
    result, seconds = timed("run", saved(case.data))
    yield f"{case.data['name']} as processes: cost {result['cost']:g} against {case.optimum():g}, {seconds:.1f} s", None


def whole():
    for loss in (0, LOSS):
        for name, family in WHOLE.items():
            runs = outcomes(family, range(SEEDS), loss)
            text, excess, sound = searched(runs)
            enough = sum(run.found for run in runs) >= 0.95 * len(runs)
            yield f"{name}, {loss:.0%} loss: {text}", sound and enough and median(excess) <= 0.02


def proved(seed):
    case = widely_scaled(seed)
    result = coalloc.solve(case.data)
    return str(result.status), case.false_claim(result)


def proofs():
    with ProcessPoolExecutor() as pool:
        statuses, claims = zip(*pool.map(proved, range(100 * SEEDS), chunksize=50), strict=True)
    false = {seed: claim for seed, claim in enumerate(claims) if claim}
    counts = ", ".join(f"{count:,} {status}" for status, count in Counter(statuses).most_common())
    yield f"widely scaled whole numbers: {counts}; false proofs: {false or 'none'}", not false
