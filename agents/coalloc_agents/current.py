"""A node's brief as it stands now: with its station's updates and reports, and with the steps that have passed."""

from typing import Any

import numpy as np

from coalloc_agents.configuring import configure
from coalloc_agents.role import Role
from coalloc_agents.statement import facts
from coalloc_agents.statement.changes import checked_update, restated
from coalloc_agents.statement.compiler import Statement, compile_statement
from coalloc_agents.statement.conflict import LOOSEN, conflict
from coalloc_agents.statement.names import Names
from coalloc_agents.statement.rolling import rolled
from coalloc_agents.statement.rows import fatigue_levels
from coalloc_agents.statement.source import Source
from coalloc_agents.store import Store
from coalloc_core.brief import Brief
from coalloc_core.errors import InputError
from coalloc_core.laws import refusal
from coalloc_core.laws.base import Setting
from coalloc_core.models import Array
from coalloc_core.timeline import Clock

DEAR = 100.0
"""In typical marginal costs: the penalty on limits that the facts have put out of reach. With less, a node might miss
them by more than it must. With much more, prices take long to climb there."""

Data = dict[str, Any]


class CurrentBrief:
    def __init__(self, brief: Brief, role: Role, store: Store) -> None:
        self._first = brief
        self._role = role
        self._store = store
        self.brief = self._with(_merged(brief.statement, store.kept.changes)) if store.kept.changes else brief
        self.problem = role.problem(self.brief)

    @property
    def step(self) -> int:
        return max(self._store.kept.step, self._first.step)

    def refresh(self) -> None:
        """The role has learned or forgotten something."""
        self.problem = self._role.problem(self.brief)

    def _with(self, statement: Data) -> Brief:
        return restated(self._first, statement, self._role.find_start, Source())[0]

    def _compiled(self, statement: Data) -> Statement:
        rows = Names(self._first.rows, "row")
        return compile_statement(statement, rows, Source(), human=self._first.role == "proxy")

    def _adopt(self, brief: Brief, now: float, *, or_nothing: bool, **fields: Any) -> None:
        first, kept = self._first.statement, self._store.kept
        differing = {key for key in first | brief.statement if first.get(key) != brief.statement.get(key)}
        changes = {key: brief.statement.get(key) for key in sorted(differing | kept.changes.keys())}
        updated = max(int(now * 1e6), kept.updated + 1)
        if not self._store.keep(changes=changes, updated=updated, or_nothing=or_nothing, **fields) and or_nothing:
            raise self._unsaved()
        self.brief = brief
        self.refresh()

    def _unsaved(self) -> InputError:
        remedy = "Start the node with --state in a folder that it can write to."
        return InputError(f"the node would lose this update on a restart: {self._store.trouble}", remedy=remedy)

    def update(self, keys: Data, now: float) -> None:
        """Replace these keys of the statement. Raises InputError, and then nothing has changed."""
        statement = _merged(self.brief.statement, checked_update(keys, self.brief))
        if "contributes" in keys and "history" in statement:  # its sums begin anew
            statement = _with_history(statement, committed=None)
        try:
            brief = self._with(statement)
            if cause := conflict(self._compiled(statement)):
                raise InputError(cause, remedy=LOOSEN)
            configuration = configure(brief, self._role.problem(brief), self._store.kept.orders, self.step)
            cause = refusal(configuration)
        except InputError:
            raise
        except Exception as error:  # a plugin can raise anything, and no update may cost the node its life
            raise InputError(f"this update cannot be used ({type(error).__name__}: {str(error)[:200]})") from None
        if cause:
            cause = f"the law {configuration.settings.law} cannot take this update: {cause}"
            raise InputError(cause, remedy="Restart the team with admm first.")
        self._adopt(brief, now, or_nothing=True)

    def _setting(self) -> Setting:
        return Setting(configure(self.brief, self.problem, self._store.kept.orders, self.step))

    def report(self, done: Any, now: float) -> None:
        """Take what was really done. A series' amount counts once the step has passed. Raises InputError."""
        stated, clock, setting = self.problem.statement, self.brief.clock, self._setting()
        amounts = facts.read_report(done, stated, self._role.play(self.problem, setting.start, setting.size))
        of_series = {name: amount for name, amount in amounts.items() if name in stated.names.series}
        if of_series and (clock is None or clock.capped(self.step + 1) == self.step):
            cause = "the team has no clock, and so no present step" if clock is None else "the plan is over"
            raise InputError(cause, remedy="Give the scenario a `clock`." if clock is None else None, field="done")
        reported = self._store.kept.reported | of_series
        if at_once := {name: amount for name, amount in amounts.items() if name not in of_series}:
            statement = self._within_reach(_with_facts(self.brief.statement, at_once), is_over=False)
            self._adopt(self._with(statement), now, or_nothing=True, reported=reported)
        elif not self._store.keep(reported=reported, or_nothing=True):
            raise self._unsaved()

    def pass_steps(self, until: int, planned: Array | None, now: float) -> None:
        """Go on to this step, with all that was not reported done as `planned`. With no plan, nothing was done."""
        clock, stated, statement = self.brief.clock, self.problem.statement, self.brief.statement
        assert clock is not None
        amounts = np.clip(0.0, stated.lower, stated.upper)[: len(stated.names)] if planned is None else planned
        reported, is_over = self._store.kept.reported, False
        for step in _steps_to_pass(clock, self.step, until):
            place = step - clock.first_in_view(step)
            told, amounts = amounts, facts.facts_of_step(stated, place, amounts, reported)
            is_over = stated.is_human and facts.is_over_a_limit(stated, place, amounts)
            parts = {series: places[place] for series, places in stated.names.series.items()}
            passed = {series: float(amounts[part]) for series, part in parts.items()}
            if clock.rolling:
                tiring = statement.get("fatigue")
                fatigue = float(fatigue_levels(tiring, stated.names, amounts)[0]) if tiring else 0.0
                statement = rolled(statement, stated.names, Names(self._first.rows, "row"), passed, fatigue)
                amounts = _idle_at_the_end(amounts, stated)
            else:
                statement = _with_facts(statement, {f"{series}@{place}": done for series, done in passed.items()})
            stated, reported = self._compiled(_with_history(statement, leniency=None)), {}
        statement = self._within_reach(statement, is_over=is_over)
        last = {series: (float(told[part]), passed[series]) for series, part in parts.items() if part < stated.visible}
        self._adopt(self._with(statement), now, or_nothing=False, step=until, reported={}, passed=last)

    def _within_reach(self, statement: Data, *, is_over: bool) -> Data:
        """A fact cannot be refused. If it puts the node's own limits out of reach, the node comes as near as it can."""
        strict = _with_history(statement, leniency=None)
        if not (is_over or conflict(self._compiled(strict))):
            return strict
        usual = (statement.get("history") or {}).get("leniency")
        return _with_history(statement, leniency=usual or DEAR * float(self._setting().gradient.max()))


def _steps_to_pass(clock: Clock, step: int, until: int) -> range:
    """After a long absence, whole turns of the ring are skipped: nothing is known of them, and they are all alike."""
    count = until - step
    return range(step, step + min(count, 2 * clock.steps + count % clock.steps))


def _idle_at_the_end(amounts: Array, stated: Statement) -> Array:
    """The plan one step later. The station was told nothing for the step that comes into view."""
    later = amounts.copy()
    for places in stated.names.series.values():
        later[places] = [*amounts[places[1:]], np.clip(0.0, stated.lower[places[0]], stated.upper[places[0]])]
    return later


def _merged(statement: Data, changes: Data) -> Data:
    return {key: value for key, value in (statement | changes).items() if value is not None}


def _with_history(statement: Data, **keys: Any) -> Data:
    history = {key: value for key, value in ((statement.get("history") or {}) | keys).items() if value}
    return _merged(statement, {"history": history or None})


def _with_facts(statement: Data, done: dict[str, float]) -> Data:
    return _with_history(statement, done=(statement.get("history") or {}).get("done", {}) | done)
