"""Clusters on this machine: a deployed team with its servers and its observer, and Dask."""

import contextlib
import json
import shutil
from pathlib import Path

import psutil

from coalloc.team.serving.teamfile import read_team
from coalloc_broker.mosquitto import find_mosquitto, private_listener
from live import COALLOC, Launched, cli, free_port, listening, started, wait_for
from support import require


def find_nats():
    return shutil.which("nats-server") or shutil.which("nats-server", path="/usr/sbin")


@contextlib.contextmanager
def own_broker(server):
    """The URL of a user's own Mosquitto or NATS server, which is open to all and otherwise has its default settings."""
    program = find_nats() if server == "nats" else find_mosquitto()
    require(program, f"{server} is not installed")
    port = free_port()
    if server == "nats":
        settings = ["server_name: own", "listen: 127.0.0.1:-1", "jetstream {store_dir: own-data}"]
        settings.append(f"mqtt {{listen: 127.0.0.1:{port}}}")
    else:
        settings = [*private_listener(port), "allow_anonymous true"]
    Path("own.conf").write_text("\n".join(settings) + "\n")
    with started(program, "-c", "own.conf", log="own.log"):
        wait_for(lambda: listening(port), what=Path("own.log").read_text)
        yield f"mqtt://127.0.0.1:{port}"


class Deployed(Launched):
    """Three NATS servers, or one Mosquitto."""

    def __init__(self, stack, scenario, *arguments, server="nats", scheme="mqtt", out="site"):
        self._stack, self.folder = stack, Path(out).resolve()
        self._program = find_nats() if server == "nats" else find_mosquitto()
        require(self._program, f"{server} is not installed")
        ports = set()
        while len(ports) < 6:
            ports.add(free_port())
        self.ports = [ports.pop() for _ in range(3 if server == "nats" else 1)]
        self.urls = [f"{scheme}://127.0.0.1:{port}" for port in self.ports]
        flags = [word for url in self.urls for word in ("--broker", url)]
        flags += [word for port in ports for word in ("--route-port", port)] if server == "nats" else []
        self.said = cli("deploy", scenario, "--out", out, "--server", server, *flags, *arguments).stdout
        self.team = read_team(self.folder / "team.json")
        self._configurations = sorted(self.folder.glob("broker/[nm]*.conf"))
        self.servers = [self.start_server(index) for index in range(len(self.ports))]
        wait_for(lambda: all(map(listening, self.ports)), what=self.output)

    def start(self, name, *command):
        return self._stack.enter_context(started(*command, log=self.folder / f"{name}.log"))

    def start_server(self, index):
        return self.start(f"server-{index + 1}", self._program, "-c", self._configurations[index])

    def start_team(self, *arguments, observing=()):
        self.observer = self.start("observer", *COALLOC, "observe", self.folder, "--no-dashboard", *observing)
        self.process = self.start("nodes", *COALLOC, "node", self.folder / "briefs", *arguments)
        self._stack.callback(self._stop_nodes)
        return self

    def _stop_nodes(self):
        with contextlib.suppress(psutil.Error):
            self.process.terminate()
            self.process.wait(30)

    def brief(self, name):
        return json.loads((self.folder / "briefs" / f"{name}.json").read_text())

    def output(self):
        return "\n".join(f"== {log.name}\n{log.read_text()[-3000:]}" for log in sorted(self.folder.glob("*.log")))


@contextlib.contextmanager
def deployed(scenario, *arguments, **options):
    with contextlib.ExitStack() as stack:
        yield Deployed(stack, scenario, *arguments, **options)


@contextlib.contextmanager
def dask_cluster(*, workers, threads):
    """The scheduler's address, and the workers' processes."""
    address, dask = f"tcp://127.0.0.1:{(port := free_port())}", [COALLOC[0], "-m", "dask"]
    private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with contextlib.ExitStack() as stack:
        stack.enter_context(started(*dask, "scheduler", "--port", port, *private))
        wait_for(lambda: listening(port))
        worker, log = (
            [*dask, "worker", address, "--no-nanny", "--nthreads", threads, *private],
            Path(f"dask-{port}.log"),
        )
        processes = [stack.enter_context(started(*worker, log=log)) for _ in range(workers)]
        wait_for(lambda: log.read_text().count("Registered to") == workers, what=log.read_text)
        yield address, processes
