"""A sweep's runs on a Dask cluster. Each thread of a Dask worker drives a worker process, as a local thread does."""

import contextlib
import secrets
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from coalloc.sweeps.cases import Case
from coalloc.sweeps.study import Row, Study, crashed
from coalloc.sweeps.workers import Workers
from coalloc_core.errors import InputError

CONNECTING = 10
"""Seconds to wait for the scheduler."""
FIRST_WORKER = 60
"""Seconds to wait for it to have a worker."""

_workers: dict[str, Workers] = {}
"""On a Dask worker: the worker processes of each sweep that is running, by the sweep's token."""


def _run(case: Case, sweep: str, study: Study) -> Row:
    return _workers.setdefault(sweep, Workers(study)).run(case)


def _close(sweep: str) -> None:
    if sweep in _workers:
        _workers.pop(sweep).close()


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of a scheduler whose workers can make runs."""
    try:
        import distributed
    except ImportError:
        raise InputError("Dask is not installed", remedy="Run `pip install distributed`.", field="cluster") from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=CONNECTING, set_as_default=False)
    except (OSError, ValueError) as error:
        remedy = "Give the address that `dask scheduler` prints, such as tcp://host:8786."
        cause = f"the Dask scheduler at {address} is unreachable ({error})"
        raise InputError(cause, remedy=remedy, field="cluster") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=FIRST_WORKER)
            client.run(_close, "")  # closes nothing, but fails on a worker that cannot import this module
        except TimeoutError:
            cause = f"the Dask scheduler at {address} has had no worker for {FIRST_WORKER} s"
            raise InputError(cause, remedy=f"Start one with `dask worker {address}`.", field="cluster") from None
        except Exception as error:
            cause = f"the workers of {address} cannot make runs ({type(error).__name__}: {error})"
            raise InputError(cause, remedy="Install this version of coalloc on each.", field="cluster") from None
        yield client


def run_on_cluster(study: Study, cases: Sequence[Case], client: Any) -> Generator[Row, None, None]:
    import distributed

    dask: Any = distributed
    sweep = secrets.token_hex(8)
    address = client.scheduler.address
    futures = dict(zip(client.map(_run, cases, sweep=sweep, study=study, pure=False), cases, strict=True))
    try:
        for future in dask.as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except dask.KilledWorker:
                yield crashed(futures[future], "every Dask worker that took it died")
    except (CancelledError, OSError):
        remedy = "Start the sweep again with the same folder, and it goes on."
        raise InputError(f"the Dask scheduler at {address} was lost", remedy=remedy, field="cluster") from None
    finally:
        with contextlib.suppress(Exception):  # the scheduler may be gone
            client.cancel(list(futures))
            client.run(_close, sweep, callback_timeout=CONNECTING)
