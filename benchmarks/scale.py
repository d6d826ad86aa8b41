"""Large teams: random ones of the paper's shape, a tenth of them humans, on a small world of degree 4."""

import contextlib
import time
from statistics import median

import psutil

import coalloc
from benchmarks.common import saved, spread, timed
from coalloc.authoring.random_teams import random_team
from coalloc.jobs.options import Options, prepare
from coalloc.simulation.simulator import Simulator
from live import launched

SEEDS = (0, 1, 2)
ROUNDS = 60


def team(nodes, seed):
    return random_team(agents=nodes - nodes // 10, humans=nodes // 10, graph="small-world", seed=seed)


def processes():
    walls, solving, largest = [], [], 0
    for seed in SEEDS:
        path, began = saved(team(100, seed)), time.perf_counter()
        with launched("run", path, "--broker", "mosquitto", "--out", f"hundred-{seed}") as run:
            nodes = [child for child in run.children() if "node" in child.cmdline()]
            assert len(nodes) == 100
            while run.process.poll() is None:
                with contextlib.suppress(psutil.Error):
                    largest = max(largest, *(node.memory_info().rss for node in nodes))
                time.sleep(0.5)
        walls.append(time.perf_counter() - began)
        result = coalloc.open_record(f"hundred-{seed}").result
        assert result.status == "converged", result.reason
        solving.append(result.seconds)
    yield (
        f"100 processes: {spread(walls, ' s')}, of which solving {spread(solving, ' s')}; under 60 s",
        median(walls) < 60,
    )
    yield f"the largest node: {largest / 1e6:.1f} MB resident; at most 50", largest <= 50e6


def per_step(scenario):
    """CPU microseconds and bytes sent, per node and round, over the first rounds in lockstep."""
    simulator = Simulator(*prepare(scenario, Options(pacing="sync"), live=False))
    advance, spent = simulator.advance, []

    def timed_advance(limit):  # which leaves out the observer
        began = time.process_time()
        advance(limit)
        spent.append(time.process_time() - began)

    simulator.advance = timed_advance
    simulator.run(timeout=ROUNDS / 1000)
    steps = sum(runner.node.steps for runner in simulator.runners)
    return 1e6 * sum(spent) / steps, sum(runner.bytes for runner in simulator.runners) / steps


def simulated():
    runs = [timed("simulate", saved(team(1000, seed))) for seed in SEEDS]
    walls, rounds = [wall for _, wall in runs], [result["rounds"] for result, _ in runs]
    yield f"1,000 nodes: {spread(walls, ' s')}, {spread(rounds)} rounds; under 120 s", median(walls) < 120
    costs = {nodes: [] for nodes in (10, 100, 1000)}
    for seed in SEEDS:
        for nodes, found in costs.items():
            scenario = coalloc.load(team(nodes, seed))
            found += [per_step(scenario) for _ in range({10: 15, 100: 5, 1000: 2}[nodes])]
    for column, (what, unit) in enumerate((("CPU", " µs"), ("bytes", ""))):
        values = {nodes: [one[column] for one in found] for nodes, found in costs.items()}
        ratio = max(map(median, values.values())) / min(map(median, values.values()))
        listed = ", ".join(f"{spread(found, unit)} at {nodes:,}" for nodes, found in values.items())
        yield f"{what} per node and round: {listed}; {ratio:.2f} times; within 1.5", ratio <= 1.5
