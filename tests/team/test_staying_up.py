"""Teams of real processes that change while they run, and that stop and go on."""

import asyncio
import copy
import json
import re
import socket
import stat
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import coalloc
from coalloc.team.serving.station import open_station
from coalloc.team.serving.stationfile import read_station
from coalloc.team.serving.teamfile import find_team
from coalloc_broker.transport import Refused, connect
from coalloc_core.errors import InputError
from live import cli, is_alive, up, wait_for


def car(wish):
    return {
        "parts": {"power": 3},
        "bounds": {"min": 0, "max": 20},
        "cost": {"quadratic": 0.5, "linear": -wish},
        "contributes": {"feeder": {"power@t": 1}},
    }


def depot(**clock):
    data = coalloc.build(constraints={"feeder": {"at_most": [8, 10, 12]}}, agents={"van": car(10), "taxi": car(12)})
    return data.data | {"clock": {"step": "1h", "rolling": True, **clock}}


def node_processes():
    titles = {child: " ".join(child.cmdline()) for child in psutil.Process().children(recursive=True)}
    return {found[1]: child for child, title in titles.items() if (found := re.search(r"briefs/(\w+)\.json", title))}


async def test_a_task_a_robot_and_a_person_come_and_go():
    first = coalloc.load("tasks").data
    larger = copy.deepcopy(first)
    larger["constraints"]["label"] = {"equal": 1}
    larger["agents"]["cobot"] = {
        "parts": ["label"],
        "integer": True,
        "bounds": {"min": 0, "max": 1},
        "contributes": {"label": 1},
    }
    larger["humans"]["packer"] = {"cost": {"linear": 0.1}, "response": {"model": "affine", "weights": {"cobot": 2}}}
    coalloc.save(larger | {"graph": {"kind": "ring"}}, "larger.yaml")
    Path("bad.yaml").write_text(text := Path("larger.yaml").read_text() + "algorithm: {pacing: async, step: 0.5}\n")
    async with coalloc.up("tasks") as team:
        await team.settled()
        founders = node_processes()
        with pytest.raises(InputError, match=rf"^bad.yaml:{text.count(chr(10))}: algorithm.*cannot be applied"):
            await team.apply("bad.yaml")
        changes = (await team.apply("larger.yaml", dry_run=True))["changes"]
        assert "cobot" in str(changes) and node_processes() == founders
        assert list((await team.status())["rows"]) == list(first["constraints"])
        for scenario, data in (("larger.yaml", larger), ("tasks", first)):
            assert (await team.apply(scenario))["waiting"] is None
            assert node_processes().keys() == {*data["agents"], *data["humans"]}
            result = await team.settled()
            assert result.status in ("converged", "feasible"), result.reason
            assert list(result.rows) == list(data["constraints"]) and result.violation == 0
            for name in data["agents"]:
                async with team.station(name) as station:
                    np.testing.assert_array_equal((await station.allocation(current=True)).x, result.x[name])
        assert node_processes() == founders


async def test_a_leaver_loses_its_process_and_its_logins_and_frees_its_name(broker):
    async with coalloc.up(depot(), broker=broker) as team:
        await team.join("guest", car(20), ["van"])
        process, login = node_processes()["guest"], find_team().stations["guest"]
        assert (await team.leave("guest"))["waiting"] is None
        assert not is_alive(process) and "guest" not in find_team().stations
        await team.join("guest", car(2), ["taxi"])
        with pytest.raises(Refused):
            async with connect(login, [], lambda *_: None):
                pass
        async with team.station("van") as station:
            await station.update(constraints={"battery": {"terms": {"power": 1}, "at_most": 7}})
            await station.done({"power": 6})
            assert (await team.advance())["step"] == 1
            result = await team.settled()
            # One unit is left for two steps, and most goes to the one in which the feeder has more room.
            assert (await station.allocation(current=True)).now == {"power": pytest.approx(1 / 7, abs=1e-4)}
        np.testing.assert_allclose(result.x["van"], [1 / 7, 6 / 7, 3], atol=1e-4)


def test_nodes_follow_a_wall_clock_with_no_observer_and_a_full_disk():
    async def two_steps_later():
        async with coalloc.station("van") as station:
            first = (await station.allocation()).step
            async for allocation in station.allocations():
                if allocation.current and allocation.step >= first + 2:
                    return allocation

    Path("depot.json").write_text(json.dumps(depot(step="1s", start="now")))
    with up("depot.json", "--no-dashboard", "--state", "kept") as launched:
        launched.until("converged")
        (launcher := psutil.Process(launched.process.pid)).suspend()
        allocation = asyncio.run(two_steps_later())
        launcher.resume()
        if sys.platform == "linux":
            for process in (processes := [launcher, *launched.children()]):
                process.rlimit(psutil.RLIMIT_FSIZE, (0, psutil.RLIM_INFINITY))
            with pytest.raises(InputError, match="briefs and logins cannot be written"):
                launched.ask("join", name="guest", statement=car(9), links=["van"])
            wait_for(lambda: "van: it cannot write its state file" in str(launched.status()["warnings"]))
            assert all(map(is_alive, processes))
    assert allocation.now["power"] == pytest.approx([3, 4, 5][allocation.step % 3], abs=1e-4)


async def start_kept():
    async with coalloc.up("depot.yaml", state="kept"):
        pass


async def through_its_station(file, **update):
    async with open_station(file) as station:
        if update:
            await station.update(**update)
        return await station.allocation(current=True)


def test_a_kept_team_goes_on_after_a_kill_and_refuses_a_damaged_folder():
    data = depot()
    data["humans"] = {"ana": {"parts": {"work": 3}, "response": {"model": "affine", "weights": {"van": np.eye(3)}}}}
    coalloc.save(data | {"graph": {"kind": "path"}}, "depot.yaml")
    options = ("--state", "kept", "--people-port", 0, "--no-dashboard")

    def link(launched):
        return wait_for(lambda: re.search(r"page of ana: .*/(\w+)/", launched.output()))[1]

    with up("depot.yaml", *options) as evening:
        for name in ("guest", "visitor"):
            evening.ask("join", name=name, statement=car(11), links=["taxi"])
        evening.ask("leave", name="visitor")
        evening.ask("advance")
        evening.ask("set", limits={"feeder": [6, 9, 15]})
        station_file = read_station(Path("kept/stations/guest.json"))
        asyncio.run(through_its_station(station_file, bounds={"min": 0, "max": 2}))
        before = evening.until("converged")
        with pytest.raises(InputError, match="in use by another `coalloc up`"):
            asyncio.run(start_kept())
        children = evening.children()
        evening.process.kill()
        wait_for(lambda: not any(map(is_alive, children)))
    files = [file for file in Path("kept").rglob("*") if file.is_file()]
    assert {stat.S_IMODE(file.stat().st_mode) for file in files} == {0o600}
    assert not any("visitor" in file.name for file in files)

    intact = {file: file.read_bytes() for file in files}
    for file in (file for file in files if file.suffix in (".json", ".state")):
        file.write_bytes(b"{]\n")
        with pytest.raises(InputError, match=re.escape(str(file))):
            asyncio.run(start_kept())
        file.write_bytes(intact[file])
    assert {file: file.read_bytes() for file in files} == intact

    Path("depot.yaml").write_text(Path("depot.yaml").read_text().replace("-12", "-13"))
    with up("depot.yaml", *options) as morning:
        after = morning.until("converged")
        assert "`coalloc apply` brings the change in" in morning.output() and link(morning) == link(evening)
        assert after["x"].keys() == before["x"].keys() == {"van", "taxi", "guest"}
        for name, x in before["x"].items():
            np.testing.assert_allclose(after["x"][name], x, atol=1e-4)
        allocation = asyncio.run(through_its_station(station_file))
        assert allocation.step == 1 and allocation.bounds["max"] == [2, 2, 2]
        assert "taxi" in cli("apply", "depot.yaml").stdout


async def test_a_kept_team_keeps_its_start_and_moves_off_a_port_that_is_taken(capfd):
    async with coalloc.up(depot(start="now"), state="kept"):
        evening = find_team()
    with socket.create_server(("127.0.0.1", int(evening.operator.url.rpartition(":")[2]))):
        async with coalloc.up(depot(start="now"), state="kept") as team:
            assert (await team.settled()).status == "converged"
            assert find_team().scenario["clock"] == evening.scenario["clock"]
    said = capfd.readouterr().err
    assert "is in use, so the broker has" in said and "has changed" not in said
