"""Importing a file that a test writes."""

from pathlib import Path

import coalloc
from coalloc.importers.importing import Request, imported


def write(name, content):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def scenario(content, name="units.csv", **options):
    """The scenario's data, and the account as one text."""
    data, account = imported(Request(Path(write(name, content)), **options))
    return data, "\n".join(account)


def solved(content, name="units.csv", **options):
    """The least cost, and all outputs in the order of the units."""
    result = coalloc.solve(scenario(content, name, **options)[0])
    assert result.status == "converged"
    return [result.cost, *(value for x in result.x.values() for value in x)]
