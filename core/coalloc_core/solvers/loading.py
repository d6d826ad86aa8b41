"""Lets a caller that must not wait, such as a node's event loop, refuse to load a solver's library.

SciPy takes a fifth of a second to load, which on a crowded machine is long enough for a node's links to expire.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_may_load = ContextVar("may_load", default=True)
_loaded: set[str] = set()


class NotLoaded(Exception):
    """The work needs a library that has yet to be loaded. It may be repeated where it can wait."""


@contextmanager
def without_loading() -> Iterator[None]:
    token = _may_load.set(False)
    try:
        yield
    finally:
        _may_load.reset(token)


def announce_import(adapter: str) -> None:
    if adapter not in _loaded and not _may_load.get():
        raise NotLoaded(adapter)
    _loaded.add(adapter)
