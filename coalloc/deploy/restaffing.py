"""Bringing the files of a deployment to a changed team."""

from collections import Counter
from pathlib import Path
from typing import Any

from coalloc.deploy.deployment import equip
from coalloc.deploy.hosts import node_command, write_node
from coalloc.deploy.placement import calling_order
from coalloc.files.output import new_folder
from coalloc.team.serving.teamfile import TeamFile
from coalloc_agents.brief_file import read_brief
from coalloc_broker import mosquitto, nats
from coalloc_broker.access import widened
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


def restaff(folder: Path, team: TeamFile, draft: dict[str, Any]) -> str:
    """Write the newcomers' briefs and stations, the broker's accounts and the team file, and say what to do next."""
    newcomers, others = ([Brief.from_data(brief) for brief in draft[key]] for key in ("newcomers", "others"))
    broker = folder / "broker"
    is_nats = (broker / nats.USERS).exists()
    server = nats if is_nats else mosquitto
    try:
        accounts = widened(server.read_accounts(broker), [*others, *newcomers])
    except OSError as error:
        remedy = "Join from the folder that `coalloc deploy` wrote. Under Compose, add the agent to the scenario."
        cause = f"cannot read the broker's accounts ({error.strerror})"
        raise InputError(cause, remedy=remedy, file=str(broker)) from None
    except (ValueError, KeyError):
        remedy = "Put back the files that `coalloc deploy` wrote, or deploy again."
        raise InputError("does not hold this team's accounts", remedy=remedy, file=str(broker)) from None
    equipped = [equip(one, accounts, _servers_for(folder, team, one), team.operator.ca) for one in newcomers]
    logins = {brief.name: station.login for brief, station in equipped if not brief.private}
    with new_folder(folder, reuse=True):
        server.write_accounts(broker, accounts.values())
        for brief, station in equipped:
            write_node(folder, brief, station)
        team.with_team(draft["scenario"], [*others, *newcomers], logins).write(folder / "team.json")
    files = f"{broker / nats.USERS}" if is_nats else f"{broker / 'acl'} and {broker / 'passwords'}"
    where, program = ("each server's machine", "nats-server") if is_nats else ("the broker's machine", "mosquitto")
    return "\n".join(
        [
            *(
                f"Wrote the brief of {one.name}, its station {folder / 'stations' / one.name}.json and its logins."
                for one in newcomers
            ),
            f"\nCopy {files} to {where}, and have {program} reload, which drops no connection:",
            f"  kill -HUP PID  # of {program}",
            *(
                f"\nThen copy the brief to the node's machine, and start it:\n{node_command(folder, one)}"
                for one, _ in equipped
            ),
        ]
    )
