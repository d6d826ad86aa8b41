"""Large teams as processes on three NATS servers, all on this machine."""

import time
from collections import Counter

from benchmarks.common import large_team, saved
from cluster import deployed

PATIENCE = 900


def settle(team, pause):
    return team.until("converged", timeout=PATIENCE, pause=pause)


def many(nodes=500):
    data = large_team(nodes, 0)
    with deployed(saved(data), out="many") as team:
        began = time.perf_counter()
        state = settle(team.start_team(), pause=3.0)
        wall, busy = time.perf_counter() - began, sum(sum(server.cpu_times()[:2]) for server in team.servers)
        homes = {name: team.brief(name)["login"]["url"] for name in state["nodes"]}
        memory = sum(child.memory_full_info().pss for child in team.children())
    crossing = sum(homes[link["nodes"][0]] != homes[link["nodes"][1]] for link in state["links"]) / len(state["links"])
    yield (
        f"{nodes} nodes: {state['status']} {wall:.0f} s after their start, in {state['rounds']} rounds and"
        f" {state['seconds']:.0f} s of solving, with W {state['w']:.1e}; converged",
        state["status"] == "converged",
    )
    yield (
        f"{'+'.join(map(str, Counter(homes.values()).values()))} nodes, {crossing:.0%} of links between servers;"
        f" {1e6 * busy / state['frames']:.0f} µs of the servers' CPU a frame; {memory / 1e6 / nodes:.1f} MB a node",
        None,
    )


def failover(nodes=100):
    with deployed(saved(large_team(nodes, 0)), out="failover") as team:
        settle(team.start_team(), pause=1.0)
        team.ask("restart")
        calm = settle(team, pause=1.0)
        team.ask("restart")
        time.sleep(calm["seconds"] / 3)
        before = team.status()
        assert before["status"] == "running", "the team was done before the server could be killed"
        team.servers[1].kill()
        state = settle(team, pause=1.0)
    lost = state["seconds"] - calm["seconds"]
    yield f"{nodes} nodes undisturbed: {calm['seconds']:.1f} s, {calm['rounds']} rounds", None
    yield (
        f"a server killed in round {before['rounds']}: {state['status']}"
        f" in {state['seconds']:.1f} s, with W {state['w']:.1e}; {lost:.1f} s lost; converged",
        state["status"] == "converged",
    )
