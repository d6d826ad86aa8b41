"""A result without its noise, with each series gathered up and whole parts told as tasks."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from coalloc.presentation.noise import without_noise
from coalloc.result import Result
from coalloc_agents.statement.names import Names
from coalloc_core.models import array


@dataclass(frozen=True)
class Amount:
    """One part of a node, or one of its series."""

    node: str
    role: str
    part: str
    values: list[float]
    is_series: bool
    is_task: bool
    """A single whole part, or a series that is on or off at each step."""


@dataclass(frozen=True)
class SharedRow:
    """One row, or one series of rows. Each list has an entry per step."""

    name: str
    sense: str
    is_series: bool
    limit: list[float]
    use: list[float]
    slack: list[float]
    price: list[float]
    by_node: dict[str, list[float]]
    """The use of each node that has any. Empty for a result of the first release."""


@dataclass(frozen=True)
class Summary:
    amounts: list[Amount]
    tasks: dict[str, list[str]]
    """Per node that can take tasks, those that are not zero: `weld`, `pack ×3`, `on 2–5, 9`."""
    private: list[str]
    rows: list[SharedRow]


def summarise(result: Result) -> Summary:
    result = without_noise(result)
    amounts, tasks = list(_amounts(result)), dict[str, list[str]]()
    for amount in amounts:
        if amount.is_task:
            tasks.setdefault(amount.node, []).extend([_task(amount)] if any(amount.values) else [])
    return Summary(amounts, tasks, [name for name, own in result.x.items() if own is None], list(_rows(result)))


def _amounts(result: Result) -> Iterator[Amount]:
    for role, members in (("agent", result.x), ("human", result.y)):
        for node, own in members.items():
            if own is not None:
                names, whole = Names(result.parts[node]), set(result.integer.get(node, ()))
                for part, places in names.groups.items():
                    values, is_series = own[places].tolist(), part in names.series
                    is_whole = whole.issuperset(names.all[place] for place in places)
                    is_task = is_whole and (not is_series or set(values) <= {0.0, 1.0})
                    yield Amount(node, role, part, values, is_series, is_task)


def _task(amount: Amount) -> str:
    if not amount.is_series:
        (count,) = amount.values
        return amount.part if count == 1 else f"{amount.part} ×{count:.{10 if count.is_integer() else 3}g}"
    runs = [
        list(steps) for is_on, steps in itertools.groupby(range(len(amount.values)), amount.values.__getitem__) if is_on
    ]
    return f"{amount.part} " + ", ".join(f"{run[0]}–{run[-1]}" if run[1:] else str(run[0]) for run in runs)


def _rows(result: Result) -> Iterator[SharedRow]:
    names, rows = Names(list(result.rows)), list(result.rows.values())
    uses, nodes = array(list(result.use.values())).reshape(len(result.use), len(rows)), list(result.use)

    def gathered(name: str, places: list[int], *, is_series: bool) -> SharedRow:
        limit, use, slack = ([rows[place][key] for place in places] for key in ("limit", "use", "slack"))
        price = [result.prices[names.all[place]] for place in places]
        own = uses[:, places]
        by_node = {nodes[index]: own[index].tolist() for index in np.flatnonzero(own.any(axis=1))}
        return SharedRow(name, rows[places[0]]["sense"], is_series, limit, use, slack, price, by_node)

    for name, places in names.groups.items():
        if len({rows[place]["sense"] for place in places}) == 1:
            yield gathered(name, places, is_series=name in names.series)
        else:
            yield from (gathered(names.all[place], [place], is_series=False) for place in places)
