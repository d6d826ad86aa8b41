"""What `coalloc check` says of the graph: which single cuts would hurt, and whether scopes would pay."""

import numpy as np

from coalloc.model.scenario.graph import Edge, bridges, edges_within
from coalloc.model.scenario.model import Scenario
from coalloc.model.scenario.scopes import Scopes, narrow_scopes, used_rows
from coalloc_agents.statement.source import Source

FEW_ROWS = 12
"""A frame with no more rows than this is mostly its header, which scopes would not shrink."""
WORTHWHILE = 0.5
"""Scopes are suggested if they leave at most this share of the rows on a link."""


def cuts_that_split_rows(scenario: Scenario) -> dict[Edge, list[str]]:
    """In a team with scopes: each link whose loss would split some rows' scopes, with those rows."""
    if scenario.scopes.is_team:
        return {}
    split: dict[Edge, list[int]] = {}
    for scope, rows in scenario.scopes.groups.items():
        for one, other in bridges(edges_within(scope, scenario.neighbours)):
            split.setdefault((min(one, other), max(one, other)), []).extend(rows)
    return {edge: scenario.row_names.shortened(sorted(rows)) for edge, rows in split.items()}


def rows_per_link(scenario: Scenario, scopes: Scopes) -> float:
    """How many rows a link carries on average."""
    if scopes.is_team:
        return len(scenario.rows)
    shared = (np.intersect1d(scopes.rows_of[one], scopes.rows_of[other]) for one, other in scenario.edges)
    return sum(map(len, shared)) / max(len(scenario.edges), 1)


def rows_per_link_if_scoped(scenario: Scenario) -> float | None:
    """None unless the team has no scopes, and they would shrink its frames much."""
    rows = len(scenario.rows)
    if not scenario.scopes.is_team or rows <= FEW_ROWS or not scenario.edges:
        return None
    scopes = narrow_scopes(used_rows(scenario.data, scenario.row_names, Source()), rows, scenario.neighbours)
    return narrower if (narrower := rows_per_link(scenario, scopes)) <= WORTHWHILE * rows else None
