"""The list of commands in `--help`."""

from typing import Any

from typer.core import TyperGroup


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
        for heading, lines in sections.items():
            with formatter.section(heading):
                formatter.write_dl(lines)
