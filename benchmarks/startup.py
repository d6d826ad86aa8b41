"""`coalloc run paper`, from command to answer, against the release."""

from benchmarks.common import command_to_answer, side_by_side, spread, timed

PAPER = ("run", "paper", "--broker", "mosquitto", "--law")


def measure():
    side_by_side([("run", "dispatch")])  # so that the files are in the page cache
    yield command_to_answer("admm", [(*PAPER, "admm")] * 7)
    yield command_to_answer("saddle", [(*PAPER, "saddle")] * 3)
    walls = [timed("run", "paper", "--law", "admm", "--broker", "embedded")[1] for _ in range(3)]
    yield f"admm on the embedded broker: {spread(walls, ' s')}", None
