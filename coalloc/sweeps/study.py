"""What the runs of a sweep have in common, and one run."""

import asyncio
import hashlib
import json
import tempfile
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from coalloc.model.result import plain
from coalloc.model.scenario.loading import from_data
from coalloc.model.scenario.model import Scenario
from coalloc.plugins import load_plugins
from coalloc.sweeps.cases import Case
from coalloc.team.jobs.job import Job
from coalloc.team.jobs.options import Options

Row = dict[str, Any]

MEASURES = {"rounds": int, "seconds": float, "frames": int, "cost": float, "violation": float}


@dataclass(frozen=True)
class Study:
    data: dict[str, Any]
    plugins: Mapping[str, bytes | None]
    """Per file its content, for a machine that lacks it; None for a module."""
    own: Mapping[str, Path]
    tol: float
    timeout: float | None
    broker: str | None
    """None to simulate."""

    def identity(self) -> dict[str, Any]:
        """What must be the same for two runs to belong in one table."""

        def digest(content: bytes) -> str:
            return hashlib.sha256(content).hexdigest()[:16]

        return {
            "scenario": digest(json.dumps(self.data, sort_keys=True).encode()),
            "plugins": sorted(digest(source or origin.encode()) for origin, source in self.plugins.items()),
            "own": {name: str(path) for name, path in self.own.items()},
            "tol": self.tol,
            "timeout": plain(self.timeout),
            "live": self.broker is not None,
        }

    def options(self, case: Case) -> Options:
        delay, jitter = (f"{seconds!r}s" if seconds else None for seconds in (case.delay, case.jitter))
        faults: dict[str, Any] = {"delay": delay, "jitter": jitter, "loss": case.loss or None}
        return Options(
            law=case.law, pacing=case.pacing, seed=case.seed, tol=self.tol, timeout=self.timeout, own=self.own, **faults
        )

    @cached_property
    def scenario(self) -> Scenario:
        for origin, source in self.plugins.items():
            if source is not None and not Path(origin).exists():
                origin = str(Path(tempfile.mkdtemp(prefix="plugin-"), Path(origin).name))
                Path(origin).write_bytes(source)
            load_plugins([origin])
        return from_data(self.data)

    def run(self, case: Case) -> Row:
        job = Job(self.scenario, self.options(case), None, live=self.broker is not None)
        if self.broker is None:
            result = job.simulate()
        else:
            from coalloc.team.launch.launcher import LaunchOptions
            from coalloc_broker import eventloop

            result = eventloop.run(job.run(LaunchOptions(broker=self.broker, own=self.own), asyncio.Event()))
        return _row(case, result.status, result.reason, {key: plain(getattr(result, key)) for key in MEASURES})


def _row(case: Case, status: str, reason: str | None, measured: Mapping[str, Any]) -> Row:
    return {**asdict(case), "status": status, **measured, "reason": " ".join((reason or "").split()) or None}


def crashed(case: Case, cause: str) -> Row:
    return _row(case, "crashed", cause, dict.fromkeys(MEASURES))
