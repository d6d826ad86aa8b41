"""Adding an agent to the files of a deployment."""

from collections import Counter
from pathlib import Path

from coalloc.deploy.deployment import equip
from coalloc.deploy.hosts import node_command, write_node
from coalloc.deploy.placement import calling_order
from coalloc.files.output import new_folder
from coalloc.team.serving.teamfile import TeamFile
from coalloc_agents.brief_file import read_brief
from coalloc_broker import mosquitto, nats
from coalloc_broker.access import with_joiner
from coalloc_core.brief import Brief
from coalloc_core.errors import InputError


def _servers_for(folder: Path, team: TeamFile, joiner: Brief) -> list[str]:
    """First the one that most of its neighbours call, as far as their briefs are still here to say."""
    urls, homes = [team.operator.url, *team.operator.others], Counter[str]()
    for neighbour in joiner.neighbours:
        try:
            login = read_brief(folder / "briefs" / f"{neighbour.name}.json").login
        except (OSError, ValueError):
            continue
        homes.update([login.url] if login else [])
    return calling_order(urls, urls.index(max(urls, key=homes.__getitem__)), len(team.joined))


def admit(folder: Path, team: TeamFile, joiner: Brief) -> str:
    """Write its brief and its station, widen the broker's accounts and the team file, and say what to do next."""
    broker = folder / "broker"
    is_nats = (broker / nats.USERS).exists()
    server = nats if is_nats else mosquitto
    try:
        accounts = with_joiner(server.read_accounts(broker), joiner)
    except OSError as error:
        remedy = "Join from the folder that `coalloc deploy` wrote. Under Compose, add the agent to the scenario."
        cause = f"cannot read the broker's accounts ({error.strerror})"
        raise InputError(cause, remedy=remedy, file=str(broker)) from None
    except (ValueError, KeyError):
        remedy = "Put back the files that `coalloc deploy` wrote, or deploy again."
        raise InputError("does not hold this team's accounts", remedy=remedy, file=str(broker)) from None
    brief, station = equip(joiner, accounts, _servers_for(folder, team, joiner), team.operator.ca)
    with new_folder(folder, reuse=True):
        server.write_accounts(broker, accounts.values())
        write_node(folder, brief, station)
        team.with_joiner(brief, None if brief.private else station.login).write(folder / "team.json")
    files = f"{broker / nats.USERS}" if is_nats else f"{broker / 'acl'} and {broker / 'passwords'}"
    where, program = ("each server's machine", "nats-server") if is_nats else ("the broker's machine", "mosquitto")
    return "\n".join(
        [
            f"Wrote the brief of {brief.name}, its station {folder / 'stations' / brief.name}.json and its logins.",
            f"\nCopy {files} to {where}, and have {program} reload, which drops no connection:",
            f"  kill -HUP PID  # of {program}",
            "\nThen copy the brief to the node's machine, and start it:",
            node_command(folder, brief),
        ]
    )
