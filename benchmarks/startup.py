"""`coalloc run paper`, from command to answer."""

from statistics import median

from benchmarks.common import spread, timed


def measure():
    timed("run", "dispatch")  # so that the files are in the page cache
    for law, target in (("saddle", 8), ("admm", 3)):
        runs = [timed("run", "paper", "--broker", "mosquitto", "--law", law) for _ in range(7)]
        walls, solving = [wall for _, wall in runs], [result["seconds"] for result, _ in runs]
        yield (
            f"{law}: {spread(walls, ' s')}, of which solving {spread(solving, ' s')}; under {target} s",
            median(walls) < target,
        )
    walls = [timed("run", "paper", "--broker", "embedded")[1] for _ in range(3)]
    yield f"saddle on the embedded broker: {spread(walls, ' s')}", None
