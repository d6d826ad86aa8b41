"""Each command's `--help`."""

import pytest
import typer
from typer.testing import CliRunner

from coalloc.cli.app import app

LONGEST_SECTION = 10


def commands(group, words=()):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, (*words, name))
        elif not command.hidden:
            yield pytest.param((*words, name), command, id=" ".join((*words, name)))


@pytest.mark.parametrize(("words", "command"), list(commands(typer.main.get_command(app))))
def test_options_come_in_short_sections_and_whole_within_80_columns(words, command):
    text = CliRunner().invoke(app, [*words, "--help"], env={"COLUMNS": "80"}).output
    assert max(map(len, text.splitlines())) <= 80
    assert max(section.count("\n  --") for section in text.split("\n\n")) <= LONGEST_SECTION
    for option in (one for one in command.params if one.param_type_name == "option"):
        assert f"\n  {option.opts[0]}" in text
        assert "".join(option.help.split()) in "".join(text.split())
