"""A deployment for several hosts: its files, and the commands that start it."""

import os
import shlex
from collections.abc import Sequence
from pathlib import Path, PurePath

from coalloc.deploy.deployment import Deployment
from coalloc.deploy.endpoint import Endpoint
from coalloc.files.output import new_folder
from coalloc_agents.brief_file import write_brief
from coalloc_broker.files import write_private
from coalloc_broker.mosquitto import write_configuration
from coalloc_core.errors import InputError

MOST_LISTED = 12


def write_deployment(out: Path, deployment: Deployment, endpoint: Endpoint, broker_dir: PurePath | None) -> None:
    """`broker_dir` is where the broker's machine will keep the folder `broker`."""
    home = broker_dir or out.resolve() / "broker"
    if not home.is_absolute() or not str(home).isprintable():
        cause = f"Mosquitto's configuration cannot name the folder {str(home)!r}"
        raise InputError(cause, remedy="Give an absolute path of printable characters.", field="--broker-dir")
    # Started as root, Mosquitto changes user before it reads its files, which only their owner can read.
    listener = ["user root"] if broker_dir is None and hasattr(os, "geteuid") and os.geteuid() == 0 else []
    listener.append(f"listener {endpoint.port} {endpoint.listen or ''}".rstrip())
    with new_folder(out):
        write_private(out / ".gitignore", "# These files hold logins.\n*\n")
        if endpoint.cert and endpoint.key:
            write_private(out / "broker" / "cert.pem", endpoint.cert)
            write_private(out / "broker" / "key.pem", endpoint.key)
            listener += [f"certfile {home / 'cert.pem'}", f"keyfile {home / 'key.pem'}"]
        write_configuration(out / "broker", deployment.accounts, listener, seen_at=home)
        for brief in deployment.briefs:
            write_brief(out / "briefs" / f"{brief.name}.json", brief)
        deployment.team.write(out / "team.json")


def next_steps(
    out: Path, deployment: Deployment, endpoint: Endpoint, broker_dir: PurePath | None, plugins: Sequence[str]
) -> str:
    loads = [word for plugin in plugins for word in ("--plugin", plugin)]
    if str(out).startswith("-"):
        out = out.resolve()
    team, briefs = out / "team.json", deployment.briefs

    def command(*words: str | PurePath) -> str:
        return f"  {shlex.join(map(str, words))}"

    where = f"port {endpoint.port} of {endpoint.listen or 'every interface'}"
    copy = f"Copy {out / 'broker'} to {broker_dir} on its machine, and start" if broker_dir else "Start"
    return "\n".join(
        [
            f"Wrote {len(briefs)} briefs, the broker's configuration and the team file to {out}.",
            f"\n{copy} the broker, which listens on {where}:",
            command("mosquitto", "-c", (broker_dir or out / "broker") / "mosquitto.conf"),
            "\nCopy each brief to its node's machine and no other, and start the nodes in any order:",
            *(command("coalloc", "node", out / "briefs" / f"{b.name}.json", *loads) for b in briefs[:MOST_LISTED]),
            *([f"  # and so on for the other {len(briefs) - MOST_LISTED}"] if len(briefs) > MOST_LISTED else []),
            "\nWatch and steer the team:",
            command("coalloc", "observe", team, *loads),
            command("coalloc", "status", "--team", team),
        ]
    )
