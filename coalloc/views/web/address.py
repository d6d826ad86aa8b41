"""Where a web server listens, and the names it answers to."""

import errno
import os
import socket
from dataclasses import dataclass
from urllib.parse import urlsplit

from coalloc_core.errors import InputError

_LOOPBACK = frozenset({"localhost", "127.0.0.1", "::1"})
_WILDCARDS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


@dataclass(frozen=True)
class Site:
    """A server, as its user's options and variables name it."""

    name: str
    host_option: str
    port_option: str
    for_other_machines: bool
    """Bound to every interface, it is shown under this machine's name and not under a loopback address."""

    @property
    def url_variable(self) -> str:
        return f"COALLOC_{self.name.upper()}_URL"


DASHBOARD = Site("dashboard", "--host or COALLOC_HOST", "--port or COALLOC_PORT", for_other_machines=False)
PEOPLE = Site(
    "people", "--people-host or COALLOC_PEOPLE_HOST", "--people-port or COALLOC_PEOPLE_PORT", for_other_machines=True
)


class PortError(InputError):
    """The port cannot be used, but another on the same host may do."""


@dataclass(frozen=True)
class Address:
    listener: socket.socket
    url: str
    """What a person should open, which behind a published port is not where the socket is bound."""
    names: frozenset[str]
    warning: str | None = None


def host_name(url: str) -> str | None:
    try:
        return urlsplit(url).hostname
    except ValueError:
        return None


def claim(site: Site, host: str, port: int) -> Address:
    """Bind at once, so that a port in use is reported before any node starts. Raises InputError."""
    shown = os.environ.get(site.url_variable, "")
    if shown and not (shown.startswith(("http://", "https://")) and host_name(shown)):
        remedy = "Write it as http://host:8080."
        raise InputError(f"{shown!r} is not a web address", remedy=remedy, field=site.url_variable)
    warning = None
    # Compose makes the URL from the address that the port is published on, as no container knows its host's name.
    if (wildcard := host_name(shown)) in _WILDCARDS:
        shown = shown.replace(wildcard, _WILDCARDS[wildcard], 1)
        warning = f"no browser can open {wildcard}, so the links begin with {shown}, which works only on this machine; "
        warning += f"set {site.url_variable} to the address that others reach it by"
    host = host.strip("[]").lower()
    listener = _bind(site, host, port)
    reachable = socket.gethostname() if host in _WILDCARDS and site.for_other_machines else _WILDCARDS.get(host, host)
    url = shown or f"http://{f'[{reachable}]' if ':' in reachable else reachable}:{listener.getsockname()[1]}"
    return Address(listener, url, _LOOPBACK | {reachable, host_name(url) or reachable}, warning)


def _bind(site: Site, host: str, port: int) -> socket.socket:
    other_port = f"Choose another with {site.port_option} (0 takes any free one), or pass --no-{site.name}."
    other_host = f"Give {site.host_option} an address of this machine, such as 127.0.0.1."
    if not 0 <= port <= 65535:
        raise PortError(f"port {port} is not between 0 and 65535", remedy=other_port, field=site.name)
    if not host:  # the socket would listen on every interface
        raise InputError("the host is empty", remedy=other_host, field=site.name)
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError, UnicodeError) as error:
        if isinstance(error, OSError) and error.errno == errno.EADDRINUSE:
            raise PortError(f"port {port} on {host} is in use", remedy=other_port, field=site.name) from None
        if isinstance(error, PermissionError):
            raise PortError(f"this user may not listen on port {port}", remedy=other_port, field=site.name) from None
        raise InputError(f"cannot listen on {host!r}", remedy=other_host, field=site.name) from None
