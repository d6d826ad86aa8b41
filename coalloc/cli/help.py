"""The headings in `--help`, for commands and for options."""

from collections.abc import Callable
from functools import partial
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

FEW_OPTIONS = 7
"""A command with no more options than this lists them together, since headings would only lengthen its help."""
OTHERS = "Other options"


def options_under(heading: str) -> Callable[..., Any]:
    """A stand-in for `typer.Option` that lists its options under this heading."""
    return partial(typer.Option, rich_help_panel=heading)


def _write(sections: dict[str, list[tuple[str, str]]], formatter: Any) -> None:
    for heading, lines in sections.items():
        with formatter.section(heading):
            formatter.write_dl(lines)


class HeadedCommand(TyperCommand):
    """Lists each option under its `rich_help_panel`, which Typer's plain help ignores."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        if sum(parameter.param_type_name == "option" for parameter in self.params) <= FEW_OPTIONS:
            super().format_options(ctx, formatter)
            return
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if (line := parameter.get_help_record(ctx)) is not None:
                usual = OTHERS if parameter.param_type_name == "option" else "Arguments"
                sections.setdefault(getattr(parameter, "rich_help_panel", None) or usual, []).append(line)
        sections[OTHERS] = sections.pop(OTHERS)  # which puts it last
        _write(sections, formatter)


class HeadedGroup(TyperGroup):
    """Lists each command under its `rich_help_panel`, and wraps a summary that Typer's plain help would cut off."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        shown = {name: command for name, command in self.commands.items() if not command.hidden}
        width = max(map(len, shown))
        sections: dict[str, list[tuple[str, str]]] = {}
        for name, command in shown.items():
            heading = getattr(command, "rich_help_panel", None)
            summary = " ".join((command.help or "").partition("\n\n")[0].split())
            sections.setdefault(heading if isinstance(heading, str) else "Commands", []).append(
                (name.ljust(width), summary)
            )
        _write(sections, formatter)
