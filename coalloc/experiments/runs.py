"""Running the experiments and writing their files. Every allocation is the nodes' own, simulated or live."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from coalloc.experiments.figures import Curve, convergence_figure, risk_figure
from coalloc.experiments.risk import CLAIMS, RiskStudy, random_risk_team, study_risk
from coalloc.files.output import csv_text, write_new
from coalloc.model.result import Result
from coalloc.model.scenario.model import Scenario
from coalloc.model.status import Status
from coalloc.team.jobs.job import Job
from coalloc.team.jobs.options import Options, prepare
from coalloc.team.launch.launcher import LaunchOptions
from coalloc.views.figures import canvas
from coalloc_broker import eventloop

NETWORKS: dict[str, dict[str, Any]] = {
    "no faults": {},
    "30% loss and 10 ± 10 ms delay": {"loss": 0.3, "delay": "10ms", "jitter": "10ms"},
}


def _carry_out(job: Job, *, live: bool) -> Result:
    result = eventloop.run(job.run(LaunchOptions(), asyncio.Event())) if live else job.simulate()
    if result.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    return result


def convergence(
    scenario: Scenario, laws: Sequence[str], options: Options, out: Path, *, live: bool, say: Callable[[str], None]
) -> list[Curve]:
    for law in laws:  # so that a bad one is refused before any has run
        prepare(scenario, replace(options, law=law), live=live)
    curves: list[Curve] = []
    for network, faults in NETWORKS.items():
        # euler would take far longer than the others, so it comes last and gets as long as the slowest of them took.
        for law in sorted(laws, key=lambda law: law == "euler"):
            say(f"{law}, {network}")
            taken = [curve.result.seconds for curve in curves if curve.network == network]
            timeout = max(*taken, 0.1) if law == "euler" and taken else options.timeout
            job = Job(scenario, replace(options, law=law, timeout=timeout, **faults), None, live=live)
            result = _carry_out(job, live=live)
            curves.append(Curve(network, law, job.observer.history.samples, result))
    keys = ("t", "rounds", "w", "violation")
    rows = [(curve.network, curve.law, *(sample[key] for key in keys)) for curve in curves for sample in curve.samples]
    write_new(out / "convergence.csv", csv_text([("network", "law", *keys), *rows]))
    with canvas.styled():
        write_new(out / "convergence.png", canvas.render(convergence_figure(curves, live=live), "png"))
    return curves


def _allocator(*, live: bool, seed: int) -> Callable[[Scenario], Result]:
    return lambda scenario: _carry_out(Job(scenario, Options(law="admm", seed=seed), None, live=live), live=live)


def risk(scenario: Scenario, out: Path, *, live: bool, seed: int) -> RiskStudy:
    study = study_risk(scenario, _allocator(live=live, seed=seed))
    names = ("agents", *study.humans)
    headings = [*(f"{name} attitude" for name in study.humans), "status", "cost"]
    headings += [f"{name} {figure}" for figure in ("work", "share") for name in names]
    headings += ["cheaper human's share of human work", "the same with equal costs"]
    rows = []
    for attitudes, result in study.results.items():
        work = study.work(result)
        steering = map(study.cheaper_share, (result, study.controls[attitudes]))
        rows.append((*attitudes, result.status, result.cost, *work, *(part / sum(work) for part in work), *steering))
    write_new(out / "risk.csv", csv_text([headings, *rows]))
    with canvas.styled():
        write_new(out / "risk.png", canvas.render(risk_figure(study), "png"))
    return study


def risk_on_random_teams(count: int, out: Path, *, seed: int, say: Callable[[str], None]) -> tuple[int, dict[str, int]]:
    """The number of teams whose runs all converged, and on how many of those each claim holds."""
    studies = {}
    for team in range(seed, seed + count):
        say(f"random team {team}")
        studies[team] = study_risk(random_risk_team(team), _allocator(live=False, seed=seed))
    rows = [(team, study.converged, *study.claims().values()) for team, study in studies.items()]
    write_new(out / "teams.csv", csv_text([("seed", "converged", *CLAIMS), *rows]))
    sound = [study.claims() for study in studies.values() if study.converged]
    return len(sound), {claim: sum(claims[claim] for claims in sound) for claim in CLAIMS}
