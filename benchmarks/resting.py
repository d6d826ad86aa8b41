"""A settled node's CPU, and the memory of one whose neighbour is paused."""

import time

from live import up

IDLE, PAUSED = 60, 300


def measure():
    with up("paper", "--law", "admm", "--broker", "mosquitto") as team:
        nodes = {name: team.node(name) for name in team.until("converged")["nodes"]}
        before = {name: sum(node.cpu_times()[:2]) for name, node in nodes.items()}
        time.sleep(IDLE)
        busiest = max(sum(node.cpu_times()[:2]) - before[name] for name, node in nodes.items()) / IDLE
        yield f"the busiest settled node: {busiest:.2%} of a core; under 1%", busiest < 0.01

        nodes["press"].suspend()
        team.until("degraded")
        sizes = []
        for _ in range(PAUSED // 10):
            time.sleep(10)
            sizes.append([nodes[name].memory_info().rss for name in ("arm", "welder")])
        growth = max(max(series) - series[0] for series in zip(*sizes, strict=True))
        yield (
            f"beside a paused node: {sizes[0][0] / 1e6:.1f} MB, and {growth / 1e3:.0f} kB more in {PAUSED} s; flat",
            growth < 5e5,
        )
        nodes["press"].resume()
        began = time.monotonic()
        team.until("converged")
        yield f"converged again {time.monotonic() - began:.1f} s after it resumed", None
