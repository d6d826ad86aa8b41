import json
import signal
from pathlib import Path

import pytest

import coalloc
from cluster import deployed
from coalloc.deploy.restaffing import restaff
from coalloc.team.serving.teamfile import read_team
from coalloc_agents.brief_file import read_brief
from coalloc_core.errors import InputError
from live import cli, wait_for

UNIT = {
    "cost": {"quadratic": [0.003], "linear": [7.5]},
    "bounds": {"min": 0, "max": 300},
    "contributes": {"demand": [1]},
}


@pytest.mark.parametrize("server", ["mosquitto", "nats"])
def test_a_joiner_needs_only_a_reload_of_the_servers(server):
    Path("unit4.json").write_text(json.dumps(UNIT))
    with deployed("dispatch", server=server) as team:
        team.start_team().until("converged")
        said = cli("join", "unit4", "unit4.json", "--link", "unit2", "--team", "site").stdout
        assert "kill -HUP" in said and "coalloc node site/briefs/unit4.json" in said
        assert team.brief("unit4")["login"]["url"] == team.brief("unit2")["login"]["url"]
        wait_for(lambda: "refused the login 'node-unit4'" in team.output())  # which must not be the end of it
        for process in team.servers:
            process.send_signal(signal.SIGHUP)
        state = team.until("converged", lambda state: "unit4" in state["x"])
        assert "was lost" not in (team.folder / "nodes.log").read_text()
    data = coalloc.load("dispatch").data
    best = coalloc.solve(data | {"agents": data["agents"] | {"unit4": UNIT}, "graph": {"kind": "ring"}})
    assert state["cost"] == pytest.approx(best.cost, rel=1e-6) and state["x"]["unit4"][0] > 100
    assert "unit4" in read_team(Path("site/team.json")).stations


def test_accounts_that_were_changed_by_hand_are_left_alone():
    cli("deploy", "dispatch", "--out", "site")
    acl = Path("site/broker/acl")
    acl.write_text(edited := acl.read_text() + "pattern read mine/%u\n")
    with pytest.raises(InputError, match="does not hold this team's accounts"):
        briefs = [read_brief(Path("site/briefs/unit1.json")).to_data()]
        restaff(Path("site"), read_team(Path("site/team.json")), {"newcomers": briefs, "others": []})
    assert acl.read_text() == edited
