"""The fault campaign at full size, and learning from noisy observations."""

import os
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import coalloc
from benchmarks.common import spread
from campaign import KINDS, trial
from problems import distance

TRIALS = int(os.environ.get("COALLOC_TRIALS", "5000"))


def campaign():
    with ProcessPoolExecutor() as pool:
        trials = list(pool.map(trial, range(TRIALS), chunksize=5))
    for kind in KINDS:
        for heals, label in ((True, "every fault heals"), (False, "some fault stays")):
            statuses = Counter(one.status for one in trials if (one.kind, one.heals) == (kind, heals))
            yield f"{kind}, {label}: {dict(statuses)}", None
    failures = [one.failure for one in trials if one.failure]
    yield from ((f"{failure}; replay it with `python tests/campaign.py SEED`", None) for failure in failures)
    yield f"{len(failures)} of {TRIALS:,} runs broke a promise; none may", not failures


def noisy_learning():
    data, best = coalloc.load("learning").data, coalloc.solve("learning")
    for noise, trials in ((0, 200), (0.05, 200), (0.05, 2000)):
        data["humans"]["inspector"]["learning"] |= {"noise": noise, "trials": trials}
        results = [coalloc.simulate(data, seed=seed) for seed in range(20)]
        errors = [distance(result.x, best.x) for result in results]
        statuses = dict(Counter(result.status for result in results))
        yield f"noise {noise:.0%}, {trials} trials, 20 seeds: error in x {spread(errors)}; {statuses}", None
