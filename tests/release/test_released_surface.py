"""The release's names, arguments, flags and routes are all still there."""

import inspect
import json
import re
import urllib.request
from pathlib import Path

import pytest
import typer

import coalloc
from coalloc.cli.app import app
from live import cli, scenario_file, up, wait_for
from problems import small_cell

SURFACE = json.loads((Path(__file__).with_name("samples") / "surface.json").read_text())


@pytest.mark.parametrize(("name", "arguments"), SURFACE["api"].items())
def test_names_and_the_order_of_their_arguments(name, arguments):
    assert name in coalloc.__all__
    found = getattr(coalloc, name)
    if arguments is not None:
        parameters = inspect.signature(found).parameters
        assert [argument for argument in parameters if argument in arguments] == arguments
        added = [parameter for key, parameter in parameters.items() if key not in arguments]
        assert all(parameter.default is not inspect.Parameter.empty for parameter in added)


@pytest.mark.parametrize(("words", "flags"), SURFACE["flags"].items())
def test_commands_and_their_flags(words, flags):
    if words == "node":  # it parses its own arguments
        known = re.findall(r"--[a-z-]+", cli("node", "--help").stdout)
    else:
        command = typer.main.get_command(app)
        for word in words.split():
            command = command.commands[word]
        known = [flag for parameter in command.params for flag in parameter.opts]
    assert set(flags) <= set(known)


def test_routes_and_the_keys_of_the_status():
    with up(scenario_file(small_cell())) as team:
        assert set(SURFACE["status"]) <= set(team.until("converged"))
        url = wait_for(lambda: re.search(r"dashboard: (\S+)", team.output()))[1]
        for route in SURFACE["routes"]:
            with urllib.request.urlopen(url + route) as response:
                assert response.read()
        command = json.dumps({"op": "set", "limits": {"demand": 13}}).encode()
        request = urllib.request.Request(f"{url}/api/command", command, {"Content-Type": "application/json"})
        with urllib.request.urlopen(request) as response:
            assert json.load(response)["done"] == "demand set to 13"
