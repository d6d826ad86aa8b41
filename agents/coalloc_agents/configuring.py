"""Making a node's configuration: its brief, with its station's updates, under the operator's orders."""

from dataclasses import replace
from typing import Any

import numpy as np

from coalloc_agents.problem import StatedProblem
from coalloc_agents.role import Role
from coalloc_agents.statement.changes import updated
from coalloc_core.brief import Brief, Neighbour
from coalloc_core.configuration import Configuration, Parts
from coalloc_core.errors import InputError
from coalloc_core.laws import refusal
from coalloc_core.models import array
from coalloc_core.orders import Orders, Stake


def first_orders(brief: Brief) -> Orders:
    """What a node goes by until it hears the operator."""
    return Orders(brief.settings, brief.share, stake=Stake((np.where(brief.equality, 1, -1) * brief.share).tolist()))


def configure(
    brief: Brief, problem: StatedProblem, orders: Orders | None = None, last: Configuration | None = None
) -> Configuration:
    """The version is that of the `last` configuration, unless the node's problem differs from that one's."""
    given = orders or first_orders(brief)
    joined = [Neighbour(name, rows=given.joined_rows.get(name)) for name in given.joined]
    links = {link.name: link for link in (*brief.neighbours, *joined)}
    scales = brief.scales
    scales = replace(scales, diameter=given.diameter or scales.diameter, nodes=given.nodes or scales.nodes)
    equality, statement = np.array(brief.equality), problem.statement
    direction = np.where(equality, -1.0, 1.0) * brief.signs
    parts = slice(len(statement.names))
    configuration = Configuration(
        version=last.version if last else 1,
        name=brief.name,
        is_proxy=brief.role == "proxy",
        settings=given.settings,
        scales=scales,
        epoch=given.epoch,
        whole=brief.whole or given.whole,
        problem=problem,
        entries=problem.entry_names(brief),
        start=array(brief.start),
        rows=brief.rows,
        equality=equality,
        penalty=array([np.inf if one is None else one for one in brief.penalty or [None] * len(brief.rows)]),
        share=array(given.share),
        links=links,
        retired_links=frozenset(given.retired),
        grace=brief.grace,
        parts=Parts(
            statement.names.all,
            statement.lower[parts],
            statement.upper[parts],
            statement.integer[parts],
            statement.contributes.widened(parts.stop).rows_times(direction).matrix(),
            direction * statement.committed.dense()[:, 0],
        ),
        guarded=np.array(brief.guarded) if brief.guarded else direction > 0,
        stake=None if given.stake is None else array(given.stake.amounts),
        retired_totals=given.stake.totals if given.stake else {},
        ordered=orders is not None,
        tol=brief.settings.tol,
        confirm=brief.confirm,
        retired=given.halt == "retire",
    )
    if last is None or configuration.poses_the_problem_of(last):
        return configuration
    return replace(configuration, version=last.version + 1)


def with_update(brief: Brief, keys: dict[str, Any], role: Role, orders: Orders | None) -> Brief:
    """Raises InputError, whatever is wrong: no update may cost the node its life."""
    try:
        brief = updated(brief, keys, role.find_start)
        configuration = configure(brief, role.problem(brief), orders)
        cause = refusal(configuration)
    except InputError:
        raise
    except Exception as error:  # a plugin can raise anything
        raise InputError(f"this update cannot be used ({type(error).__name__}: {str(error)[:200]})") from None
    if cause:
        cause = f"the law {configuration.settings.law} cannot take this update: {cause}"
        raise InputError(cause, remedy="Restart the team with admm first.")
    return brief
