"""Driving a simulated team step by step from tests."""

import coalloc
from coalloc.team.jobs.options import Options, prepare
from coalloc.team.observer import changes
from coalloc.team.simulator import Simulator


def simulator(data, own=None, **options):
    return Simulator(*prepare(coalloc.load(data), Options(**options), live=False), own)


def change(team, op, **request):
    return changes.apply(team.observer, {"op": op, **request}, team.now)
