"""The operator's side of the ledger: each node's stake in each limit. docs/method.md gives the argument.

The stakes add up to the limit. A change begins with a roll call, and moves only the stakes of the nodes that answer,
so a node that is away is right when it returns. On a guarded row no stake rises until all that must fall have fallen.
"""

from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from math import inf

import numpy as np

from coalloc.model.briefing.briefs import weights
from coalloc.model.problem.coupled import Problem
from coalloc.team.observer import legacy
from coalloc.team.observer.plan import Plan, SavedStakes
from coalloc.team.observer.reports import NodeReport, StationReport
from coalloc_core.frames import Totals
from coalloc_core.ledger import larger
from coalloc_core.models import Array, Mask, array
from coalloc_core.orders import Stake
from coalloc_core.phases import Phase

ROLL_CALL = 0.5
"""A node that has not confirmed its stake after so many seconds is passed over, until it does."""
ROUNDING = 1e-12


class Stakes:
    """The arrays are of nodes × rows, and count an `at_least` row as negative."""

    def __init__(self, problem: Problem, plan: Plan, report_interval: float) -> None:
        self._patience = ROLL_CALL + 2 * report_interval
        self._names: list[str] = []
        self._wanted = self._ordered = self._ceiling = np.zeros((0, len(problem.limits)))
        """What each node is to have; what it has been told so far; and the most that it may be going by."""
        self._accounts = dict(plan.stakes.accounts) if plan.stakes else {}
        self._met: set[str] = set()
        self._passed_over: set[str] = set()
        self._serial = 0
        self._asked_at = -inf
        self._has_ledger = True
        self.busy = False
        """The nodes that are heard have yet to be given their stakes in the present limits, or to confirm them."""
        self.reserved: dict[str, Array] = {}
        """What each retired node keeps, because its station has not been told 0 or has yet to act on that."""
        self.aim_at(problem, plan)
        self._wanted = self._shared_out()
        for name, amounts in (plan.stakes.ceilings if plan.stakes else {}).items():
            self._wanted[self._place[name]] = amounts
        self._ordered, self._ceiling = self._wanted.copy(), self._wanted.copy()

    def aim_at(self, problem: Problem, plan: Plan) -> None:
        """A node that has joined starts with nothing."""
        scenario = self._scenario = problem.scenario
        self._plan = plan
        self._flip = np.where(problem.equality, 1.0, -1.0)
        self.limits: Array = self._flip * problem.offset
        self.guarded = np.array([reason is None for reason in scenario.unguarded])
        known = {name: index for index, name in enumerate(self._names)}
        order = [known.get(name, -1) for name in scenario.nodes]
        self._wanted, self._ordered, self._ceiling = (
            np.pad(stakes, ((0, 1), (0, 0)))[order] for stakes in (self._wanted, self._ordered, self._ceiling)
        )
        self._names = scenario.nodes
        self._place = {name: index for index, name in enumerate(self._names)}
        self._active = np.array([name not in plan.absent for name in self._names])
        self._weights = weights(scenario, self._active)
        self.reserved = {name: amounts for name, amounts in self.reserved.items() if name in plan.retired}
        self._balanced = False

    def _shared_out(self) -> Array:
        return self._weights * self.limits

    def call_roll(self, now: float) -> None:
        self._serial += 1
        self._asked_at = now
        self._passed_over.clear()
        self.busy = True

    def share(self, name: str) -> list[float]:
        """The node's constant in each row. Plans are made as if what is `reserved` had been handed on already."""
        place = self._place[name]
        amounts = self._wanted[place] + self._weights[place] * sum(self.reserved.values())
        return list((self._flip * amounts).tolist())

    def stake(self, name: str) -> Stake | None:
        if not self._has_ledger:
            return None
        absent, peers = self._plan.absent, self._scenario.neighbours[name]
        closed = [peer for peer in peers if name in absent or peer in absent]
        totals = {peer: account for peer in closed if (account := self._account_of(peer, name)) is not None}
        return Stake(self._ordered[self._place[name]].tolist(), self._serial, totals)

    def _account_of(self, owner: str, peer: str) -> Totals | None:
        """From what either end has reported of their link."""
        own, other = self._accounts.get(owner, {}).get(peer), self._accounts.get(peer, {}).get(owner)
        if own is None and other is None:
            return Totals() if owner in self._plan.awaited else None
        return larger(own or Totals(), Totals(other.heard, other.granted) if other else Totals())

    def saved(self) -> SavedStakes:
        return SavedStakes(dict(zip(self._names, self._ceiling.tolist(), strict=True)), dict(self._accounts))

    def advance(self, reports: Mapping[str, NodeReport], silent: Collection[str], now: float) -> bool:
        """Whether the orders must change."""
        if legacy.without_a_ledger(reports):
            return self._do_without_the_ledger()
        stations = [reports[name].station for name in self._names]
        quiet = self._has_ledger and self._balanced and len(self._met) == len(stations) and not self._plan.retired
        if quiet and not any(station and station.owes for station in stations):
            return False
        before = self._outlook()
        self._has_ledger = True
        self._learn(stations)
        heard = np.array([name not in silent and reports[name].phase not in _STOPPED for name in self._names])
        able = heard & [station is not None and station.can_save and station.drawn is not None for station in stations]
        answered = able & [self._has_confirmed(place, station) for place, station in enumerate(stations)]
        self._ceiling[answered] = self._ordered[answered]
        late = {name for name, is_late in zip(self._names, heard & ~answered, strict=True) if is_late}
        waiting = not late <= self._passed_over and now < self._asked_at + self._patience
        self._passed_over = late & self._passed_over if waiting else late
        if not waiting:
            away = ~able & self._active
            self._wanted[away] = self._ceiling[away]
            self._empty_the_retired(stations, answered)
            self._fill_the_gap(stations, answered & self._active)
            self._release()
        changed = not all(map(np.array_equal, before, self._outlook()))
        if changed:
            self._serial += 1
            self._asked_at = now
        moving = (self._ceiling != self._wanted).any(axis=1)
        self.busy = bool(changed or waiting or (moving & able).any())
        self._balanced = not (self.busy or moving.any() or self._gap().any())
        return changed

    def _outlook(self) -> tuple[Array, ...]:
        """All that the orders depend on."""
        totals = [sum(one.granted + one.heard, 1.0) for own in self._accounts.values() for one in own.values()]
        reserved = array(list(self.reserved.values()))
        return self._wanted.copy(), self._ordered.copy(), reserved, array([self._has_ledger, *totals])

    def _do_without_the_ledger(self) -> bool:
        shares = self._shared_out()
        changed = self._has_ledger or not np.array_equal(shares, self._wanted)
        self._wanted, self._ordered, self._ceiling = shares, shares.copy(), shares.copy()
        self._has_ledger = self.busy = False
        self.reserved = {}
        return changed

    def _learn(self, stations: Sequence[StationReport | None]) -> None:
        for place, (name, station) in enumerate(zip(self._names, stations, strict=True)):
            if station is None:
                continue
            if name not in self._met:  # an earlier observer may have moved its stake, and the plan may not say so
                self._met.add(name)
                if station.stake is not None:
                    self._wanted[place] = self._ordered[place] = self._ceiling[place] = station.stake
            for peer, totals in station.accounts.items():
                own = self._accounts.get(name, {})
                self._accounts[name] = own | {peer: larger(own.get(peer, totals), totals)}

    def _has_confirmed(self, place: int, station: StationReport | None) -> bool:
        if station is None or station.serial != self._serial:
            return False
        return station.stake == self._ordered[place].tolist() or not self._active[place]

    def _empty_the_retired(self, stations: Sequence[StationReport | None], answered: Mask) -> None:
        """Take back all that they hold, but for what their stations may still be drawing of a guarded row."""
        for name in self._plan.retired:
            place, peers = self._place[name], self._scenario.neighbours[name]
            accounts = [self._account_of(name, peer) or Totals() for peer in peers]
            traded = sum((array(one.heard or 0) - array(one.granted or 0) for one in accounts), 0 * self.limits)
            station = stations[place]
            if name in self._plan.released or self._never_ran(name):
                self._wanted[place] = self._ceiling[place] = -traded
            elif answered[place] and station is not None:
                self._wanted[place] = self.guarded * np.maximum(station.drawn or 0, 0.0) - traded
            else:
                self._wanted[place] = np.where(self.guarded, self._ceiling[place], -traded)
            self.reserved[name] = self._wanted[place] + traded
            if not self.reserved[name].any():
                del self.reserved[name]

    def _never_ran(self, name: str) -> bool:
        accounts = [self._accounts.get(peer, {}).get(name) for peer in self._scenario.neighbours[name]]
        return name not in self._met and all(account is not None and not account.knows for account in accounts)

    def _gap(self) -> Array:
        gap = self.limits - self._wanted.sum(axis=0)
        return np.where(abs(gap) > ROUNDING * abs(self._wanted).sum(axis=0), gap, 0.0)

    def _fill_the_gap(self, stations: Sequence[StationReport | None], present: Mask) -> None:
        """Make the stakes add up to the limits, and relieve any node that has cut all it can and is still over."""
        theirs = [station for station, is_present in zip(stations, present, strict=True) if station and is_present]
        if not theirs:
            return
        gap, nothing = self._gap(), 0 * self.limits
        traded = array([station.traded for station in theirs])
        zero = array([station.zero or nothing for station in theirs])
        budgets = self._wanted[present] + traded
        owed = np.zeros(len(gap), bool)
        owed[[row for station in theirs for row in station.owes]] = True
        owed &= (budgets - zero > ROUNDING * abs(self._wanted).sum(axis=0)).any(axis=0)
        if not (gap.any() or owed.any()):
            return
        minimum, told, drawn = (
            array([getattr(station, level) or nothing for station in theirs]) for level in ("minimum", "told", "drawn")
        )
        shares = weights(self._scenario, present)[present]
        total = self.limits - self._wanted[~present].sum(axis=0) + traded.sum(axis=0)
        fitted = _levelled([zero, minimum, told, drawn, np.maximum(budgets, drawn)], total, shares) - traded
        spread = self._wanted[present] + shares * gap
        self._wanted[present] = np.where(self.guarded & ((gap != 0) | owed), fitted, spread)

    def _release(self) -> None:
        falling = self.guarded & (self._ceiling > self._wanted).any(axis=0)
        self._ordered = np.where(falling, np.minimum(self._wanted, self._ceiling), self._wanted)
        self._ceiling = np.where(self.guarded, np.maximum(self._ceiling, self._ordered), self._ordered)

    def out_of_reach(self, reports: Mapping[str, NodeReport], silent: Collection[str]) -> tuple[list[str], Array]:
        """The nodes whose stations cannot be made to take less, and the most that they may draw between them."""
        away, most = [], np.zeros(len(self.limits))
        for name, ceiling in zip(self._names, self._ceiling, strict=True):
            station, emptied = reports[name].station, name in self._plan.absent and name not in self.reserved
            within_reach = name not in silent and reports[name].phase not in _STOPPED
            if emptied:
                most += ceiling
            elif within_reach and station and station.can_save and station.traded and station.serial == self._serial:
                most -= station.traded
            else:
                away.append(name)
                most += ceiling
        return away, most


_STOPPED = (Phase.PAUSED, Phase.CRASHED)


def _levelled(levels: Sequence[Array], total: Array, shares: Array) -> Array:
    """Budgets that add up to `total`, the same part of the way from one level to the next for every node.

    So a cut takes first what is idle, then what is above the nodes' minimums, and only then the rest. Whatever lies
    beyond the lowest or the highest level goes by the `shares`.
    """
    budgets = levels[0] + shares * np.minimum(total - levels[0].sum(axis=0), 0.0)
    for lower, upper in pairwise(levels):
        room = (upper - lower).sum(axis=0)
        filled = np.clip((total - lower.sum(axis=0)) / np.where(room > 0, room, inf), 0.0, 1.0)
        budgets = budgets + filled * (upper - lower)
    return array(budgets + shares * np.maximum(total - levels[-1].sum(axis=0), 0.0))
