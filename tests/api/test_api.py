import asyncio
import math
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import psutil
import pytest

import coalloc
from live import wait_for
from support import ROOT


def equal_split(graph):
    agents = {node: {"cost": {"quadratic": np.eye(2)}, "contributes": {"total": np.ones(2)}} for node in graph}
    return coalloc.build(constraints={"total": {"equal": np.float64(12)}}, agents=agents, graph=graph)


def test_arrays_and_a_graph_in_and_arrays_out():
    scenario = equal_split(nx.path_graph(3))
    coalloc.save(scenario, "team.yaml")
    for result in (coalloc.solve(scenario), coalloc.simulate("team.yaml")):
        assert np.stack(list(result.x.values())) == pytest.approx(np.full((3, 2), 2), rel=1e-5)
        assert result.prices["total"] == pytest.approx(4, rel=1e-5)
    with pytest.raises(coalloc.InputError, match="disconnected"):
        equal_split(nx.empty_graph(2))


async def test_run_works_inside_a_running_event_loop():
    assert coalloc.run(equal_split(nx.path_graph(2))).x["0"] == pytest.approx([3, 3], rel=1e-5)


async def test_cancelling_a_run_leaves_no_process():
    def children():
        return set(psutil.Process().children(recursive=True))

    before = children()  # the server that forks other tests' commands may be running
    task = asyncio.create_task(coalloc.run_async("dispatch", delay="1s"))
    await asyncio.to_thread(wait_for, lambda: len(children() - before) >= 6)
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
    assert children() <= before


async def test_a_script_may_wait_for_a_team_without_a_time_limit():
    async with coalloc.up(equal_split(nx.path_graph(2)), timeout=math.inf) as team:
        assert (await team.settled()).status == (await team.settled(timeout=math.inf)).status == "converged"


@pytest.mark.parametrize("form", [str, Path, lambda file: [Path(file)]], ids=["text", "path", "list"])
def test_one_plugin_needs_no_list(form):
    Path("plugin.py").write_text("open('imported', 'w').close()\n")
    coalloc.load("dispatch", plugins=form("plugin.py"))
    assert Path("imported").exists()


def test_the_example_script():
    output = subprocess.check_output([sys.executable, ROOT / "examples" / "from_arrays.py"], text=True)
    assert output.count("converged") == 2


def test_a_script_can_define_its_own_cost():
    main = f"if __name__ == '__main__':\n    print(coalloc.run({str(ROOT / 'examples/wear_cost.yaml')!r}).status)\n"
    Path("study.py").write_text((ROOT / "examples/wear_cost.py").read_text() + main)
    assert subprocess.check_output([sys.executable, "study.py"], text=True) == "converged\n"
