"""A deployed team over TLS, with each node in a network namespace that has no way out but to the broker's."""

import contextlib
import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from authority import certify
from live import COALLOC, cli, cli_json, wait_for
from support import require

BROKER = "10.77.0.1"
NODES = ["unit1", "unit2", "unit3"]
PARTITION = """table inet partition {
    chain in { type filter hook input priority 0; policy drop; }
    chain out { type filter hook output priority 0; policy drop; }
}"""


class Host:
    """A namespace with no name, which goes with its last process."""

    def __init__(self, stack):
        self._stack = stack
        holder = subprocess.Popen(
            ["unshare", "--net", "sh", "-c", "echo; exec cat"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        stack.enter_context(holder).stdout.readline()
        self.pid, self._enter = holder.pid, ["nsenter", f"--net=/proc/{holder.pid}/ns/net"]

    def run(self, *command, check=True, **options):
        words = [*self._enter, *map(str, command)]
        done = subprocess.run(words, capture_output=True, text=True, timeout=90, **options)
        assert not check or done.returncode == 0, done.stderr
        return done

    def ip(self, *commands):
        self.run("ip", "-batch", "-", input="\n".join(commands) + "\n")

    def start(self, name, *command):
        with Path(f"{name}.log").open("w") as log:
            process = subprocess.Popen([*self._enter, *map(str, command)], stdout=log, stderr=log)
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return process


@pytest.fixture
def hosts(mosquitto):
    require(all(map(shutil.which, ("unshare", "nsenter", "ip", "nft"))), "iproute2 or nftables is not installed")
    allowed = os.geteuid() == 0 and subprocess.run(["unshare", "--net", "true"]).returncode == 0
    require(allowed, "making network namespaces needs root")
    with contextlib.ExitStack() as stack:
        found = {name: Host(stack) for name in ("hub", *NODES)}
        hub = found["hub"]
        hub.ip("link set lo up", "link add lan type bridge", f"addr add {BROKER}/24 dev lan", "link set lan up")
        for number, name in enumerate(NODES, start=2):
            hub.ip(
                f"link add {name} type veth peer name eth0 netns {found[name].pid}", f"link set {name} master lan up"
            )
            found[name].ip(f"addr add 10.77.0.{number}/24 dev eth0", "link set eth0 up")
        yield found


def deploy(out):
    cli(
        "deploy",
        "dispatch",
        "--out",
        out,
        "--broker",
        f"mqtts://{BROKER}",
        *certify(Path(f"{out}-tls"), f"IP:{BROKER}"),
    )


def test_a_partition_degrades_the_team_and_healing_restores_it(hosts, mosquitto):
    hub = hosts["hub"]
    deploy("my site")
    for name in NODES:  # before the broker, as any order must do
        hosts[name].start(name, *COALLOC, "node", f"my site/briefs/{name}.json")
    hub.start("broker", mosquitto, "-c", "my site/broker/mosquitto.conf")
    hub.start("observer", *COALLOC, "observe", "my site/team.json")

    def until(status):
        def reached():
            state = json.loads(hub.run(*COALLOC, "status", "--json", "--team", "my site", check=False).stdout or "{}")
            return state.get("status") == status and state

        return wait_for(reached, what=lambda: {log.name: log.read_text() for log in Path().glob("*.log")})

    optimum = pytest.approx(cli_json("solve", "dispatch")["x"]["unit3"], rel=1e-4)
    assert until("converged")["x"]["unit3"] == optimum
    hosts["unit3"].run("nft", "-f", "-", input=PARTITION)
    assert "unit3" in until("degraded")["reason"]
    hosts["unit3"].run("nft", "delete", "table", "inet", "partition")
    assert until("converged")["x"]["unit3"] == optimum


@pytest.mark.parametrize("flaw", ["another authority", "another name"])
def test_a_node_refuses_a_wrong_certificate(hosts, mosquitto, flaw):
    deploy("site")
    ca, cert, key = certify(Path("wrong"), f"IP:{BROKER}" if flaw == "another authority" else "DNS:elsewhere")[1::2]
    shutil.copy(cert, "site/broker/cert.pem")
    shutil.copy(key, "site/broker/key.pem")
    brief = Path("site/briefs/unit1.json")
    if flaw == "another name":
        data = json.loads(brief.read_text())
        data["login"]["ca"] = ca.read_text()
        brief.write_text(json.dumps(data))
    hosts["hub"].start("broker", mosquitto, "-c", "site/broker/mosquitto.conf")
    done = hosts["unit1"].run(*COALLOC, "node", brief, check=False)
    assert done.returncode == 2 and "certificate" in done.stderr and "was refused" in done.stderr
    assert ("mismatch" in done.stderr) == (flaw == "another name")
