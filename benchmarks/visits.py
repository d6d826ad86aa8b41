"""A team of real processes that 200 cars visit over 500 steps. Nothing of it may grow with their number."""

import asyncio
import contextlib
import time
from pathlib import Path
from statistics import median

import psutil

import coalloc
from coalloc.team.serving.client import as_operator
from live import up

VISITS, STEPS, VIEW = 200, 500, 4
PRESENT = 2
"""The cars that stay while the next one joins."""
EARLY, WINDOW = 20, 10
"""The figures are medians over WINDOW visits: those up to visit EARLY, and the last."""


def _car(wish):
    return {
        "parts": {"power": VIEW},
        "bounds": {"min": 0, "max": 7},
        "cost": {"quadratic": 0.5, "linear": [-wish - step / 2 for step in range(VIEW)]},
        "contributes": {"feeder": {"power@t": 1}},
    }


def _nodes(launched):
    found = {}
    for child in launched.children():
        with contextlib.suppress(psutil.Error):
            found |= {Path(word).stem: child for word in " ".join(child.cmdline()).split() if "briefs/" in word}
    return found


def _sizes(launched):
    nodes = _nodes(launched)
    return {
        "memory of the node that stays, MB": nodes["depot"].memory_info().rss / 1e6,
        "memory of all nodes, MB": sum(node.memory_info().rss for node in nodes.values()) / 1e6,
        "memory of the launcher, MB": psutil.Process(launched.process.pid).memory_info().rss / 1e6,
        "memory of the broker, MB": launched.broker().memory_info().rss / 1e6,
        "state files, kB": sum(file.stat().st_size for file in Path("visited").rglob("*.state")) / 1e3,
        "the other files of --state, kB": sum(file.stat().st_size for file in Path("visited").rglob("*.json")) / 1e3,
    }


async def _visit(launched, visits, steps):
    """The figures after each visit, and after how many of them the processes were not those of the cars present."""
    figures, cars = [], []
    strays = step = 0
    async with as_operator(launched.team) as ask:
        for visit in range(visits):
            cars.append(f"car{visit:03}")
            began = time.perf_counter()
            await ask({"op": "join", "name": cars[-1], "statement": _car(4 + visit % 5), "links": ["depot"]})
            joining = time.perf_counter() - began
            while step < (visit + 1) * steps // visits:
                step = (await ask({"op": "advance"}))["step"]
            if len(cars) > PRESENT:
                await ask({"op": "leave", "name": cars.pop(0)})
            result = (await ask({"op": "settle", "seconds": 10, "last": True}))["result"]
            assert result["status"] == "converged", f"visit {visit}: {result['reason']}"
            strays += _nodes(launched).keys() != {"depot", *cars}
            figures.append(_sizes(launched) | {"a join, s": joining})
    return figures, strays


def measure(visits=VISITS, steps=STEPS):
    data = coalloc.build(constraints={"feeder": {"at_most": [10] * VIEW}}, agents={"depot": _car(3)}).data
    coalloc.save(data | {"clock": {"step": "15min", "rolling": True}}, "visited.yaml")
    with up("visited.yaml", "--state", "visited", "--out", "visits") as launched:
        figures, strays = asyncio.run(_visit(launched, visits, steps))
    yield f"{visits} visits in {steps} steps: other processes than the cars' after {strays}; none", not strays
    for name in figures[0]:
        early = median(figure[name] for figure in figures[EARLY - WINDOW : EARLY])
        late = median(figure[name] for figure in figures[-WINDOW:])
        yield f"{name}: {early:.3g} after {EARLY} visits, {late:.3g} at the end; at most 20% more", late <= 1.2 * early
    record = [file.stat().st_size for file in Path("visits").rglob("*") if file.is_file()]
    yield f"the record and the logs: {len(record)} files, {sum(record) / 1e6:.2g} MB", None
