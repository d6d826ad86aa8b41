"""Finding the team that a command is meant for."""

import os
from dataclasses import replace
from pathlib import Path

import pytest

from coalloc.team.serving.teamfile import find_team, read_team, registry_folder
from coalloc_core.errors import InputError
from live import cli


@pytest.mark.parametrize("content", ["", '{"format": "coalloc-team", "version": 2}'])
def test_a_registered_file_that_cannot_be_read_hides_no_other_team(content):
    registry_folder().mkdir(parents=True)
    (registry_folder() / "damaged.json").write_text(content)
    with pytest.raises(InputError, match=r"no team is running, unless it is that of .*damaged.json: is not a team"):
        find_team()
    cli("deploy", "dispatch", "--out", "site")
    team = replace(read_team(Path("site/team.json")), pid=os.getpid())
    team.write(registry_folder() / f"{team.run}.json")
    assert find_team() == find_team("dispatch") == team
