"""Running a web application inside the observer's process."""

import asyncio
import contextlib
import json
import logging
from collections.abc import AsyncIterator
from typing import Any

from aiohttp import web
from aiohttp.http import HttpProcessingError

from coalloc.views.web.address import Address
from coalloc_core.errors import InputError

MOST_CONNECTIONS = 200
"""Beyond this the oldest is closed. Idle ones would otherwise use up the files that the observer may open."""

_HEADERS = {
    # Plotly styles its charts inline; scripts come from this server alone.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def refusal(status: int, text: str) -> web.Response:
    return web.json_response({"error": text}, status=status)


async def json_object(request: web.Request, example: str) -> dict[str, Any]:
    """The request's body. Raises InputError."""
    try:
        body = json.loads(await request.read())
    except (ValueError, RecursionError, ConnectionError, web.RequestPayloadError):
        body = None
    if not isinstance(body, dict):
        raise InputError(f"the body must be a JSON object, such as {example}")
    return body


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _is_our_fault(record: logging.LogRecord) -> bool:
    """Whoever can reach the port could otherwise fill the operator's terminal with malformed requests."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))


@contextlib.asynccontextmanager
async def hosted(app: web.Application, address: Address) -> AsyncIterator[None]:
    app.on_response_prepare.append(_add_headers)
    logger = logging.getLogger(__name__)
    logger.addFilter(_is_our_fault)
    runner = web.AppRunner(app, access_log=None, logger=logger, shutdown_timeout=0.25)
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
