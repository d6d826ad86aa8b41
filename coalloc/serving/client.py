"""Asking a running team's operator for something, over the broker."""

import asyncio
import contextlib
import json
import secrets
from typing import Any

from coalloc.serving.teamfile import TeamFile
from coalloc_broker import eventloop
from coalloc_broker.topics import Topics
from coalloc_broker.transport import BrokerError, connect
from coalloc_core.errors import InputError

STATUS_TRIES, CHANGE_TRIES = 15, 30
"""One a second. A change may have to wait for the team to start, and then for the nodes to take it."""


async def _ask(team: TeamFile, request: dict[str, Any]) -> dict[str, Any]:
    topics, ticket = Topics(team.run), secrets.token_hex(8)
    tries = STATUS_TRIES if request.get("op") == "status" else CHANGE_TRIES
    answered: asyncio.Future[dict[str, Any]] = asyncio.get_running_loop().create_future()

    def take(_: str, payload: bytes) -> None:
        with contextlib.suppress(ValueError, KeyError, TypeError):
            answer = json.loads(payload)
            if answer["ticket"] == ticket and not answered.done():
                answered.set_result(answer)

    async with connect(team.operator, [topics.reply], take) as connection:
        for _ in range(tries):
            connection.publish(topics.command, json.dumps({**request, "ticket": ticket}).encode())
            if (await asyncio.wait([answered], timeout=1.0))[0]:
                return answered.result()
    remedy = "Is `coalloc up` or `coalloc observe` running, and is this the operator's login?"
    raise InputError(f"the team did not answer within {tries} s", remedy=remedy)


def ask(team: TeamFile, request: dict[str, Any]) -> dict[str, Any]:
    try:
        answer = eventloop.run(_ask(team, request))
    except BrokerError as error:
        raise InputError(str(error)) from None
    if "error" in answer:
        raise InputError(answer["error"])
    reply: dict[str, Any] = answer["reply"]
    return reply
