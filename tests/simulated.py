"""Driving a simulated team step by step from tests."""

import coalloc
from coalloc.team.jobs.options import Options, prepare
from coalloc.team.observer import changes
from coalloc.team.simulator import Simulator


def simulator(data, own=None, **options):
    """It runs as a team that stays up does, until the stations have their plans."""
    observer, briefs = prepare(coalloc.load(data), Options(**options, stays_up=True), live=False)
    return Simulator(observer, briefs, own)


def change(team, op, **request):
    return changes.apply(team.observer, {"op": op, **request}, team.now)
