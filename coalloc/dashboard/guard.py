"""The dashboard has no login, so it must not serve or obey the other pages that are open in the same browser."""

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from coalloc.dashboard.address import SHOWN_URL, Address, host_name

_HEADERS = {
    # Plotly styles its charts inline; scripts come from this server alone.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def refusal(status: int, text: str) -> web.Response:
    return web.json_response({"error": text}, status=status)


def guard(address: Address) -> Middleware:
    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        host, origin = request.headers.get("Host", "").lower(), request.headers.get("Origin")
        # A foreign name that resolves to this machine is how DNS rebinding looks from here.
        if host_name(f"//{host}") not in address.names:
            return refusal(403, f"this host name is not the dashboard's. Open {address.url}, or set {SHOWN_URL}.")
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            return refusal(403, "requests from another origin are refused")
        # No other page can send JSON without first asking leave, which is never given.
        if request.method == "POST" and request.content_type != "application/json":
            return refusal(415, "the body must be JSON. Send the header Content-Type: application/json.")
        return await handler(request)

    return check


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
