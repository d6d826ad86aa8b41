"""Large teams: as processes on one Mosquitto, and in the simulator."""

import json
import os
import subprocess
import time
from statistics import mean

import coalloc
from benchmarks.common import command_to_answer, large_team, saved
from coalloc.model.central.fragility import rows_per_link
from families import trading
from live import COALLOC, up


def processes(nodes=100, seeds=(0, 1)):
    commands = (
        ("run", saved(large_team(nodes, seed) | {"name": f"s{seed}"}), "--broker", "mosquitto") for seed in seeds
    )
    yield command_to_answer(f"{nodes} processes", list(commands))
    with up(saved(large_team(nodes, 0)), "--broker", "mosquitto", "--no-dashboard") as team:
        team.until("converged", pause=1.0)
        found = [child for child in team.children() if "node" in child.cmdline()]
        assert len(found) == nodes
        sizes, parent = [node.memory_full_info().pss / 1e6 for node in found], found[0].parent().memory_full_info().pss
    largest = max(sizes) + parent / 1e6 / nodes
    yield (
        f"proportional memory: mean {mean(sizes):.1f} MB, and the largest {largest:.1f} MB with its part of"
        " the parent's; at most 15",
        largest <= 15,
    )


def simulate(data):
    """The result, the seconds from command to answer, and the most resident bytes."""
    command, began = [*COALLOC, "simulate", saved(data), "--json"], time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        result = json.loads(process.stdout.read())
        usage = os.wait4(process.pid, 0)[2]
    return result, time.perf_counter() - began, 1024 * usage.ru_maxrss


def community():
    frames = {}
    for homes in (30, 1000):
        case = trading(seed=0, homes=homes, steps=24)
        result, seconds, memory = simulate(case.data)
        scenario = coalloc.load(case.data)
        frames[homes] = rows_per_link(scenario, scenario.scopes)
        error = abs(result["cost"] / case.optimum() - 1)
        yield (
            f"{homes:,} homes: {result['status']} in {result['rounds']} rounds and {seconds:.0f} s, with"
            f" {memory / 1e9:.2f} GB, {error:.0e} off; within 400 rounds, 900 s and 2 GB",
            error <= 1e-6 and result["rounds"] <= 400 and seconds <= 900 and memory <= 2e9,
        )
    yield f"rows on a link: {frames[30]:g} and {frames[1000]:g}; no more", frames[1000] <= frames[30]


def simulated(few=1000, many=10_000):
    costs = {}
    for nodes, limit in ((few, 120), (many, 1200)):
        result, seconds, memory = simulate(large_team(nodes, 0))
        costs[nodes] = (seconds / nodes, memory / nodes)
        yield (
            f"{nodes:,} nodes: {result['status']} in {seconds:.0f} s and {result['rounds']} rounds, with"
            f" {memory / 1e9:.2f} GB; under {limit:,} s and 4 GB",
            result["status"] == "converged" and seconds < limit and memory < 4e9,
        )
    for what, unit, scale, small, large in zip(
        ("time", "memory"), ("ms", "kB"), (1e3, 1e-3), *costs.values(), strict=True
    ):
        each = f"{scale * small:.0f} {unit} at {few:,}, {scale * large:.0f} at {many:,}"
        yield f"{what} per node: {each}; {large / small:.2f} times; within 2", large <= 2 * small
