"""What a deployed team is made of: briefs with logins, the broker's accounts and the team file."""

from dataclasses import dataclass, replace

from coalloc.briefing.briefs import make_briefs
from coalloc.scenario.model import Scenario
from coalloc.serving.remote import PATIENCE
from coalloc.serving.teamfile import TeamFile
from coalloc_broker.access import OPERATOR, VIEWER, Account, make_accounts, node_username, station_username
from coalloc_core.brief import Brief, Login, Settings

GRACE = 30.0
"""Seconds for a first handshake. Containers and hosts start much further apart than processes do."""


@dataclass(frozen=True)
class Deployment:
    briefs: list[Brief]
    accounts: list[Account]
    team: TeamFile


def make_deployment(scenario: Scenario, settings: Settings, run: str, url: str, ca: str | None = None) -> Deployment:
    briefs = make_briefs(scenario, settings, run)
    accounts = make_accounts(briefs)

    def login(username: str) -> Login:
        return Login(url, username, accounts[username].password, ca)

    stations = {brief.name: login(station_username(brief.name)) for brief in briefs if brief.learning}
    return Deployment(
        [
            replace(brief, login=login(node_username(brief.name)), patience=PATIENCE + 4, grace=GRACE)
            for brief in briefs
        ],
        list(accounts.values()),
        TeamFile(run, login(OPERATOR), login(VIEWER), scenario.data, settings, stations),
    )
