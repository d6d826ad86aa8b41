"""The routes of the people's pages. See docs/people.md. A link is its holder's only login."""

import contextlib
import hashlib
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from aiohttp import web

from coalloc.team.serving.service import ObserverService
from coalloc.views.people.allowance import Allowance
from coalloc.views.people.links import token
from coalloc.views.people.person import Person
from coalloc.views.web.address import Address
from coalloc.views.web.hosting import hosted, json_object, refusal
from coalloc_agents.clock import clock
from coalloc_core.errors import InputError

_STATIC = Path(__file__).with_name("static")
_FILES = ("icon.svg", "page.js", "style.css")
MOST_BYTES = 1 << 16
READS, CHANGES, STRANGERS = (10.0, 30.0), (0.5, 6.0), (20.0, 50.0)
"""Requests a second, and at once: per link, and for all without one. Each change makes the whole team plan again."""
WRONG_LINK = "This link is not one of this team's: it is mistyped, or from an earlier team. Ask for your own link."
TOO_MANY = "That was too many requests, and this one changed nothing. Wait a moment, and try again."


@dataclass(frozen=True)
class _Page:
    person: Person
    reads: Allowance = field(default_factory=lambda: Allowance(*READS))
    changes: Allowance = field(default_factory=lambda: Allowance(*CHANGES))


def _key(secret: str) -> bytes:
    """Looking up a digest takes no longer for a guess that is nearly right."""
    return hashlib.sha256(secret.lower().encode(errors="replace")).digest()


def _refuse(request: web.Request, status: int, text: str) -> web.Response:
    """A browser's address bar gets a sentence, and the page's script JSON."""
    if "text/html" not in request.headers.get("Accept", ""):
        return refusal(status, text)
    page = f'<!doctype html><meta name="viewport" content="width=device-width"><title>coalloc</title><h3>{text}</h3>'
    return web.Response(status=status, text=page, content_type="text/html")


class _Routes:
    def __init__(self, people: dict[str, Person]) -> None:
        self._pages = {_key(secret): _Page(person) for secret, person in people.items()}
        self._strangers = Allowance(*STRANGERS)

    async def handle(self, request: web.Request) -> web.StreamResponse:
        secret, _, what = request.path.removeprefix("/").partition("/")
        page, changes = self._pages.get(_key(secret)), request.method not in ("GET", "HEAD")
        # Strangers have an allowance of their own, so that their flood shuts nobody out.
        allowance = self._strangers if page is None else page.changes if changes else page.reads
        if not allowance.spend(clock()):
            return _refuse(request, 429, TOO_MANY)
        if page is None:
            return _refuse(request, 404, WRONG_LINK)
        if not changes and not request.path.endswith("/") and not what:
            raise web.HTTPFound(f"{secret}/")  # the page names its files from there, whatever proxy is in front
        if not changes and what in ("", *_FILES):
            return web.FileResponse(_STATIC / (what or "index.html"))
        if not changes and what == "work":
            return web.json_response(page.person.work())
        if request.method == "POST" and what in ("limit", "report"):
            return await self._change(request, page.person, what)
        return _refuse(request, 404, "There is no such page. Open your link as you were given it.")

    async def _change(self, request: web.Request, person: Person, what: str) -> web.Response:
        example, keys = '{"did": [4, 2.5]}', {"did"}
        if what == "limit":
            example, keys = '{"part": "work", "limit": 4}', {"part", "limit"}
        try:
            body = await json_object(request, example)
            if body.keys() != keys:
                raise InputError(f"the body must be like {example}")
            done = await (person.set_limit(**body) if what == "limit" else person.report(**body))
        except InputError as error:
            return refusal(400, str(error))
        except web.HTTPRequestEntityTooLarge:
            return refusal(413, f"the body is longer than {MOST_BYTES:,} bytes")
        return web.json_response({"done": done})


@contextlib.asynccontextmanager
async def serve(service: ObserverService, address: Address, names: Sequence[str]) -> AsyncIterator[dict[str, str]]:
    """Gives each person's link."""
    team = service.team
    assert team is not None
    people = {token(team, name): Person(service, team.station(name)) for name in names}
    app = web.Application(client_max_size=MOST_BYTES)
    app.router.add_route("*", "/{path:(?s:.*)}", _Routes(people).handle)
    try:
        async with hosted(app, address):
            yield {person.name: f"{address.url.rstrip('/')}/{secret}/" for secret, person in people.items()}
    finally:
        for person in people.values():
            await person.close()
