"""Where the dashboard listens, and the names it answers to."""

import errno
import os
import socket
from dataclasses import dataclass
from urllib.parse import urlsplit

from coalloc_core.errors import InputError

SHOWN_URL = "COALLOC_DASHBOARD_URL"
_LOOPBACK = frozenset({"localhost", "127.0.0.1", "::1"})
_WILDCARDS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


@dataclass(frozen=True)
class Address:
    listener: socket.socket
    url: str
    """What a person should open, which behind a published port is not where the socket is bound."""
    names: frozenset[str]


def host_name(url: str) -> str | None:
    try:
        return urlsplit(url).hostname
    except ValueError:
        return None


def claim(host: str, port: int) -> Address:
    """Bind at once, so that a port in use is reported before any node starts. Raises InputError."""
    shown = os.environ.get(SHOWN_URL, "")
    if shown and not (shown.startswith(("http://", "https://")) and host_name(shown)):
        raise InputError(f"{shown!r} is not a web address", remedy="Write it as http://host:8080.", field=SHOWN_URL)
    host = host.strip("[]").lower()
    listener = _bind(host, port)
    reachable = _WILDCARDS.get(host, host)
    url = shown or f"http://{f'[{reachable}]' if ':' in reachable else reachable}:{listener.getsockname()[1]}"
    return Address(listener, url, _LOOPBACK | {reachable, host_name(url) or reachable})


def _bind(host: str, port: int) -> socket.socket:
    other_port = "Choose another with --port or COALLOC_PORT (0 takes any free one), or pass --no-dashboard."
    other_host = "Give --host or COALLOC_HOST an address of this machine, such as 127.0.0.1."
    if not 0 <= port <= 65535:
        raise InputError(f"port {port} is not between 0 and 65535", remedy=other_port, field="dashboard")
    if not host:  # the socket would listen on every interface
        raise InputError("the host is empty", remedy=other_host, field="dashboard")
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError, UnicodeError) as error:
        cause, remedy = f"cannot listen on {host!r}", other_host
        if isinstance(error, OSError) and error.errno == errno.EADDRINUSE:
            cause, remedy = f"port {port} on {host} is in use", other_port
        elif isinstance(error, PermissionError):
            cause, remedy = f"this user may not listen on port {port}", other_port
        raise InputError(cause, remedy=remedy, field="dashboard") from None
