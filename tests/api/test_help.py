import pytest
import typer
from typer.testing import CliRunner

from coalloc.cli.app import app


@pytest.mark.parametrize("words", [[], ["fault"], ["experiment"]])
def test_help_gives_every_commands_whole_summary(words):
    group = typer.main.get_command(app)
    for word in words:
        group = group.commands[word]
    text = CliRunner().invoke(app, [*words, "--help"]).output
    for name, command in group.commands.items():
        assert ("".join([name, *command.help.split("\n\n")[0].split()]) in "".join(text.split())) != command.hidden
    assert ("\nCommands:" in text) == bool(words), "every command of coalloc itself belongs under a heading"
