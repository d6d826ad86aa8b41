"""The run record of a command that starts a team."""

from pathlib import Path
from typing import TYPE_CHECKING

import typer

from coalloc_core.errors import InputError

if TYPE_CHECKING:
    from coalloc.model.scenario.model import Scenario
    from coalloc.team.jobs.job import Job
    from coalloc.team.jobs.options import Options
    from coalloc.team.launch.kept import KeptTeam


def live_job(
    scenario: "Scenario", options: "Options", out: Path | None, log: str | None, kept: "KeptTeam | None" = None
) -> "Job":
    from coalloc.team.jobs.job import Job
    from coalloc.team.records.record import default_folder

    if log not in (None, "text", "json"):
        raise InputError(f"unknown format {log!r}", remedy="Use text or json.", field="log")
    return Job(scenario, options, lambda: out or default_folder(scenario.name), live=True, kept=kept)


def mention_record(job: "Job") -> None:
    if job.recorder is not None:
        typer.echo(f"record: {job.recorder.folder}", err=True)
