"""The error that bad input raises, in the API and on the command line."""

import difflib
from collections.abc import Iterable

IN_NODE = "COALLOC_IN_NODE"
"""Set in the environment of a node process."""


class InputError(ValueError):
    """Something the user gave cannot be used. The command line prints it and exits with status 2."""

    def __init__(
        self,
        cause: str,
        *,
        remedy: str | None = None,
        file: str | None = None,
        line: int | None = None,
        field: str | None = None,
    ) -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy
        self.file = file
        self.line = line
        self.field = field

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.file and self.line else self.file
        text = ": ".join(piece for piece in (place, self.field, self.cause) if piece)
        return f"{text}. {self.remedy}" if self.remedy else text


def suggest(word: str, known: Iterable[str]) -> str:
    """A remedy for an unknown word: its near match, or else the choices."""
    choices = list(known)
    near = difflib.get_close_matches(word.lower(), choices, n=1)
    if near:
        return f"Did you mean {near[0]!r}?"
    shown = ", ".join(choices[:12]) + (", …" if len(choices) > 12 else "")
    return f"Use one of: {shown}." if choices else "Remove it."
