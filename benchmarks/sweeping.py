"""One sweep on one core, on two, and on a Dask cluster of two workers on this machine."""

import time
from pathlib import Path

from cluster import dask_cluster
from live import cli

GRID = ("paper", "--law", "admm", "--pacing", "async,sync", "--delay", "0ms,10ms", "--loss", "0,0.1,0.2")


def sweep(out, seeds, *options):
    began = time.perf_counter()
    cli("sweep", *GRID, "--seeds", seeds, "--out", out, *options, timeout=1800, fresh=True)
    return time.perf_counter() - began, Path(out, "runs.csv").read_text()


def measure(seeds=5):
    (one, table), (two, same) = sweep("one", seeds, "--workers", 1), sweep("two", seeds, "--workers", 2)
    runs = table.count("\n") - 1
    yield (
        f"{runs} runs: {one:.1f} s on one core, {two:.1f} s on two; {one / two:.2f} times; at least 1.7",
        one >= 1.7 * two,
    )
    with dask_cluster(workers=2, threads=1) as (address, _):
        seconds, remote = sweep("dask", seeds, "--cluster", address)
    yield f"on two Dask workers: {seconds:.1f} s, {one / seconds:.2f} times; the same table", table == same == remote
