"""The promises to stations, checked from the allocation messages and the scenario alone."""

from dataclasses import replace
from itertools import repeat

import numpy as np

import coalloc
from coalloc_agents.statement.names import Names
from coalloc_core.timeline import by_name, rekeyed
from simulated import change

GUARDED, CURRENT = 5, 50
"""The errors that promises 1 and 2 allow, in times the team's tolerance on a row's size."""


class Promises:
    """Give it every allocation message, in the order in which they were sent."""

    def __init__(self, scenario, tol=1e-6):
        self._tol = tol
        self.scenario = scenario
        self.limits = np.array([row.limit for row in scenario.rows])
        self.told, self.states, self.retired = {}, {}, set()
        self.breach = None
        self._drawn = {}
        self._may_draw = np.maximum(self.limits, 0.0)
        self._may_meet = [self.limits]
        self._first_limits = self.limits
        self._retiring = False

    def broke(self, text):
        self.breach = self.breach or text

    def ask_for(self, limits, retire=(), rejoin=()):
        """From now until `returned`, both these limits and the earlier ones will do."""
        self.limits = np.array(
            [limits.get(row.name, old) for row, old in zip(self.scenario.rows, self.limits, strict=True)]
        )
        self._may_draw = np.maximum(self._may_draw, self.limits)
        self._may_meet.append(self.limits)
        self.retired = (self.retired | set(retire)) - set(rejoin)
        self._retiring = self._retiring or bool(retire)

    def become(self, scenario, limits, retired):
        """The team has other rows or members. A row that is new or has new users binds once the change returns."""
        old, rows = self.scenario, scenario.row_names.all
        self.limits = np.array([limits.get(row.name, row.limit) for row in scenario.rows])
        if scenario.clock and scenario.clock.rolling:
            self.limits = self._by_hour(rows, scenario.present, self.limits)

        def carried(values, fill):
            return np.array(by_name(list(values), old.row_names.all, rows, fill))

        self._may_draw = np.maximum(carried(self._may_draw, repeat(np.inf)), self.limits)
        for name in old.members.keys() & scenario.members.keys():
            used_before = carried(old.members[name].contributes.any(axis=1), repeat(False))
            self._may_draw[scenario.members[name].contributes.any(axis=1) & ~used_before] = np.inf
        self._may_meet = [*(carried(earlier, self.limits) for earlier in self._may_meet), self.limits]
        for told in (self.told, self._drawn):
            for name in told.keys() & scenario.members.keys():
                told[name] = np.array(
                    rekeyed(told[name].tolist(), old.members[name].parts, scenario.members[name].parts)
                )
        for by_node in (self.told, self._drawn, self.states):
            for name in by_node.keys() - scenario.members.keys():
                del by_node[name]
        self.scenario, self.retired = scenario, set(retired)
        if rows != old.row_names.all or self.limits.tolist() != self._may_meet[0].tolist():
            self._retiring = True

    def returned(self, may_draw=None):
        """`set` has returned. `may_draw` is what it said of the nodes that are away."""
        allowed = np.maximum(self.limits, 0.0 if may_draw is None else np.maximum(may_draw, 0.0))
        self._may_draw = np.minimum(self._may_draw, allowed)
        if may_draw is None:
            self._may_meet = [self.limits]
            self._retiring = False
        self.check()

    def hear(self, message, drawn=None):
        """`drawn` is what a station that confirms may still be acting on."""
        name = message["node"]
        self.states[name] = message["state"]
        if message["current"] != (message["state"] == "current") or message["current"] != (message["reason"] is None):
            self.broke(f"{name} contradicts itself: {message}")
        if message["serial"]:
            amounts = np.array(message.get("x") or message["y"])
            parts, is_rolling = message["parts"], message.get("clock", {}).get("rolling")
            by_hour = self._by_hour(parts, message["step"], amounts) if is_rolling else amounts
            self.told[name] = np.array(rekeyed(by_hour.tolist(), parts, self.scenario.members[name].parts))
            self._drawn[name] = self.told[name] if drawn is None else np.maximum(self.told[name], drawn)
            if any(
                most is not None and amount > most
                for amount, most in zip(amounts, message["bounds"]["max"], strict=True)
            ):
                self.broke(f"promise 4: {name} is told more than its bounds allow: {message}")
            if message["state"] == "retired" and amounts.any():
                self.broke(f"promise 4: {name} is retired, and is told {amounts}")
        self.check()

    def _by_hour(self, names, step, amounts):
        """On a rolling clock each step is put where the scenario's lists have it, so that all nodes' steps line up."""
        amounts = amounts.copy()
        for places in Names(names).series.values():
            amounts[places] = np.roll(amounts[places], step)
        return amounts

    def _uses(self, amounts):
        members = self.scenario.members
        return np.array([members[name].contributes @ one for name, one in amounts.items()]).reshape(
            -1, len(self.limits)
        )

    def check(self):
        rows, members = self.scenario.rows, self.scenario.members
        lowest = np.min([(member.contributes.min(axis=1)) for member in members.values()], axis=0)
        guarded = np.array([row.sense != "at_least" and row.penalty is None for row in rows]) & (lowest >= 0)
        # A cut in a limit cannot wait for a station to act, so what it may still draw counts only until then.
        uses = self._uses(self._drawn if self.limits is self._may_meet[0] is self._first_limits else self.told)
        size = self._tol * (np.abs(uses).sum(axis=0) + np.abs(self.limits) + 1)
        for row in np.flatnonzero(guarded & (uses.sum(axis=0) > self._may_draw + GUARDED * size)):
            self.broke(f"promise 1: {uses.sum(axis=0)[row]:.8g} of {rows[row].name}, over {self._may_draw[row]:.8g}")
        if self._retiring:  # its station is not current, and the others cannot know yet that it has gone
            return
        if all(self.states.get(name) == ("retired" if name in self.retired else "current") for name in members):
            total, senses = self._uses(self.told).sum(axis=0), np.array([row.sense for row in rows])
            misses = [
                np.select(
                    [senses == "at_most", senses == "at_least"], [total - limits, limits - total], abs(total - limits)
                )
                for limits in self._may_meet
            ]
            for row in np.flatnonzero(
                (np.min(misses, axis=0) > CURRENT * size) & [row.penalty is None for row in rows]
            ):
                self.broke(f"promise 2: all are current with {total[row]:.8g} of {rows[row].name}")


class Stations(Promises):
    """Listens at every station of a simulated team, and acts for those that confirm."""

    def __init__(self, team, scenario, confirming=()):
        super().__init__(scenario, team.observer.plan.settings.tol)
        self.interrupts = lambda: False
        self.observer_is_down = False
        self._team, self._confirming = team, confirming
        self._seen, self._unacted = {}, {}
        self._interrupted = self._asking = False
        self._roster = team.observer.staffing.scenario
        team.on_turn = self._after_turn

    def set(self, limits=None, retire=(), rejoin=()):
        clock, step = self.scenario.clock, self._team.observer.plan.step
        in_view = limits or {}
        if limits and clock:  # they are given by the hour
            in_view = {clock.moved(row, -clock.first_in_view(step)): limit for row, limit in limits.items()}
        change(self._team, "set", limits=in_view, retire=list(retire), rejoin=list(rejoin))
        self.ask_for(limits or {}, retire, rejoin)
        self._asking = True

    def join(self, name, statement, links):
        self._team.join(name, statement, links)
        self._follow_the_roster()

    def leave(self, name):
        self._team.restructure({"op": "leave", "name": name})
        self.ask_for({}, retire=[name])
        self._asking = True
        self._follow_the_roster()

    def apply(self, data):
        self._retiring = self._asking = True
        self._team.restructure({"op": "apply", "scenario": coalloc.load(data).data})
        self._follow_the_roster()

    def _follow_the_roster(self):
        observer = self._team.observer
        if observer.staffing.scenario is not self._roster:
            self._roster = observer.staffing.scenario
            stated = observer.stated  # in which a private agent has no parts
            agents = stated.agents | {name: self.scenario.agents[name] for name in stated.private}
            self.become(replace(stated, agents=agents), observer.plan.limits, observer.plan.retired)
            self._unacted = {name: one for name, one in self._unacted.items() if name in self.scenario.members}

    def _after_turn(self, runner):
        name, headline = runner.brief.name, runner.headline
        self._follow_the_roster()
        if name not in self.scenario.members or self._is_silent(name) or self._seen.get(name) == (runner, headline):
            return False
        self._seen[name] = (runner, headline)
        message, before = runner.allocation(), self.told.get(name)
        if name in self._confirming and message["serial"]:
            since, _, drawn = self._unacted.get(name, (self._team.now, None, before))
            self._unacted[name] = (
                since,
                message["serial"],
                message["x"] if drawn is None else np.maximum(drawn, message["x"]),
            )
        self.hear(message, self._unacted.get(name, (None,) * 3)[2])
        if not np.array_equal(before, self.told.get(name)) and self.interrupts():
            self._interrupted = True
        return self._interrupted

    def _is_silent(self, name):
        return name in self._team.killed or self._team.runner(name).phase in ("crashed", "paused")

    def take_interrupt(self):
        interrupted, self._interrupted = self._interrupted, False
        return interrupted

    def tick(self):
        team, observer = self._team, self._team.observer
        self._follow_the_roster()
        for name, (since, serial, _) in list(self._unacted.items()):
            told = team.runner(name).handover.told
            if team.now > since + 0.02 and told and told.serial == serial and not self._is_silent(name):
                team.acted(name, serial)
                self._drawn[name] = self.told[name]
                del self._unacted[name]
        if self._asking and not observer.stakes.busy and not observer.unconfirmed(team.now):
            away, may_draw = observer.stakes.out_of_reach(observer.reports.latest, observer.reports.silent(team.now))
            if self.scenario.clock and self.scenario.clock.rolling:
                may_draw = self._by_hour(self.scenario.row_names.all, observer.plan.step, may_draw)
            self.returned(may_draw if away else None)
            self._asking = bool(away)

    def require_current(self):
        if late := {name: state for name, state in self.states.items() if state != "current"}:
            self.broke(f"promise 5: the team has its answer, and yet {late}")
