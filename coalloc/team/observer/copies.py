"""The observer's copies of the nodes' statements. A node owns its statement, so they follow what it reports."""

import json
from collections.abc import Callable, Mapping
from typing import Any

from coalloc.model.scenario.clock import at_step
from coalloc.model.scenario.editing import with_agent, with_statement
from coalloc.model.scenario.model import Scenario
from coalloc.team.observer.plan import Joiner
from coalloc.team.observer.reports import NodeReport


class Copies:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.stale: set[str] = set()
        """The nodes that have been updated in a way that the observer has yet to learn."""
        self.moved_on: set[str] = set()
        """The nodes whose last new statement came with a new step."""
        self._steps: dict[str, int] = {}
        self.unreadable: dict[str, str] = {}
        """Per node whose statement cannot be used here, for want of a plugin perhaps: why not."""
        self._versions: dict[str, int] = {}
        self._originals: dict[str, dict[str, Any]] = {}

    def admit(self, joiner: Joiner) -> None:
        if joiner.name not in self.scenario.members:
            self.scenario = with_agent(self.scenario, joiner.name, joiner.statement, joiner.links)
            self._steps[joiner.name] = joiner.step

    def keep_time(self, step: int) -> None:
        self.scenario = at_step(self.scenario, step)

    @property
    def out_of_step(self) -> set[str]:
        """The nodes whose statements, as they are known here, are not those of the team's present step."""
        present = self.scenario.present
        return {name for name in self.scenario.nodes if self._steps.get(name, 0) != present}

    def follow(self, reports: Mapping[str, NodeReport], is_heard: Callable[[str], bool]) -> list[str]:
        """The nodes whose new statements have now been taken: all together, since a central solve follows."""
        behind = [name for name, report in reports.items() if report.updated != self._versions.get(name, 0)]
        private = set(self.scenario.private)
        self.stale = {name for name in behind if name not in private and reports[name].updated}
        if any(reports[name].changes is None and is_heard(name) for name in self.stale):
            return []
        taken = [name for name in behind if name not in self.stale or reports[name].changes is not None]
        self.moved_on = {name for name in taken if reports[name].step != self._steps.get(name, 0)}
        for name in taken:
            self._steps[name] = reports[name].step
            self._versions[name] = reports[name].updated
            self.stale.discard(name)
            if name not in private:
                self._take(name, reports[name].changes or "{}")
        return taken

    def _take(self, name: str, changes: str) -> None:
        original = self._originals.setdefault(name, self.scenario.members[name].statement.data)
        try:
            statement = {key: value for key, value in (original | json.loads(changes)).items() if value is not None}
            self.scenario = with_statement(self.scenario, name, statement)
            self.unreadable.pop(name, None)
        except (ValueError, TypeError, RecursionError) as error:
            self.unreadable[name] = str(error)
