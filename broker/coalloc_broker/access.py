"""Who may log in to a team's broker, and the topics that each may publish and read."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field

from coalloc_broker.topics import Topics
from coalloc_core.brief import Brief

OPERATOR, VIEWER = "operator", "viewer"


@dataclass(frozen=True)
class Account:
    username: str
    publish: list[str]
    read: list[str]
    """Exact topics. Only the operator and the viewer have filters, which end in `/#`."""
    password: str = field(default_factory=lambda: secrets.token_hex(16), repr=False)

    def may_read(self, topic: str) -> bool:
        return topic in self.read or any(rule.endswith("/#") and topic.startswith(rule[:-1]) for rule in self.read)


def node_username(node: str) -> str:
    return f"node-{node}"


def station_username(human: str) -> str:
    return f"station-{human}"


def make_accounts(briefs: Sequence[Brief]) -> dict[str, Account]:
    """One account per node, one per workstation that feeds a learning proxy, the operator's and a read-only one."""
    topics = Topics(briefs[0].run)
    accounts = []
    operator_topics = [topics.command, topics.reply]
    for brief in briefs:
        peers = [neighbour.name for neighbour in brief.neighbours]
        observations = [topics.observation(brief.name)] if brief.learning is not None else []
        accounts.append(
            Account(
                node_username(brief.name),
                publish=[*(topics.link(brief.name, peer) for peer in peers), topics.telemetry(brief.name)],
                read=[*(topics.link(peer, brief.name) for peer in peers), topics.control(brief.name), *observations],
            )
        )
        if observations:
            accounts.append(Account(station_username(brief.name), publish=observations, read=[]))
        operator_topics += [topics.control(brief.name), *observations]
    traffic = [f"coalloc/{topics.run}/link/#", topics.telemetry("#")]
    accounts.append(Account(OPERATOR, publish=operator_topics, read=[*traffic, topics.command, topics.reply]))
    accounts.append(Account(VIEWER, publish=[], read=traffic))
    return {account.username: account for account in accounts}
