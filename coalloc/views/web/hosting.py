"""Running a web application inside the observer's process."""

import asyncio
import contextlib
import json
import logging
import traceback
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler, Middleware

from coalloc.views.web.address import Address
from coalloc_core.errors import InputError

MOST_CONNECTIONS = 200
"""Beyond this the oldest is closed. Idle ones would otherwise use up the files that the observer may open."""

# aiohttp logs a traceback for many kinds of malformed request, so whoever reaches the port could fill the terminal.
_silent = logging.getLogger("coalloc.http")
_silent.disabled = True

_HEADERS = {
    # Plotly styles its charts inline, and before version 7 loads an inline image. Scripts come from this server.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def static_files(folder: Path) -> dict[str, Path]:
    """By name: a site's own files, and those that all sites share."""
    return {path.name: path for one in (Path(__file__).with_name("static"), folder) for path in one.iterdir()}


def refusal(status: int, text: str) -> web.Response:
    return web.json_response({"error": text}, status=status)


async def json_object(request: web.Request, example: str) -> dict[str, Any]:
    """The request's body. Raises InputError."""
    try:
        body = json.loads(await request.read())
    except (ValueError, RecursionError, ConnectionError, HttpProcessingError, web.RequestPayloadError):
        body = None
    if not isinstance(body, dict):
        raise InputError(f"the body must be a JSON object, such as {example}")
    return body


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _failures_logged_once() -> Middleware:
    """An exception in a handler is a fault of coalloc's, so the operator is shown it: once for each place."""
    places: set[tuple[str, int | None]] = set()

    @web.middleware
    async def answer(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            return await handler(request)
        except web.HTTPException:
            raise
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            if (frame.filename, frame.lineno) not in places:
                places.add((frame.filename, frame.lineno))
                logging.getLogger(__name__).exception("a web request failed")
            return refusal(500, "the server failed on this request, and its log says why")

    return answer


@contextlib.asynccontextmanager
async def hosted(app: web.Application, address: Address) -> AsyncIterator[None]:
    app.on_response_prepare.append(_add_headers)
    app.middlewares.append(_failures_logged_once())
    runner = web.AppRunner(app, access_log=None, logger=_silent, shutdown_timeout=0.25)
    await runner.setup()
    server = runner.server
    assert server is not None

    def connect() -> asyncio.Protocol:
        for oldest in server.connections[:-MOST_CONNECTIONS]:
            oldest.force_close()
        return server()

    listening = await asyncio.get_running_loop().create_server(connect, sock=address.listener)
    try:
        yield
    finally:
        listening.close()
        await runner.cleanup()
