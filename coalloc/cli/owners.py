"""`--own NAME=FILE`, of `run` and `up`."""

from typing import Annotated

import typer

from coalloc.team.launch.owners import parse_own

__all__ = ["Own", "parse_own"]

Own = Annotated[
    list[str] | None,
    typer.Option("--own", metavar="NAME=FILE", help="A private node's own file, which only it reads; repeatable."),
]
