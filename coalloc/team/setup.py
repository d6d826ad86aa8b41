"""From a scenario and a user's options to briefs and a supervisor."""

import math
import secrets
from dataclasses import dataclass, replace

import numpy as np

from coalloc.central.briefs import make_briefs
from coalloc.errors import InputError
from coalloc.scenario.faults import Fault, parse_fault
from coalloc.scenario.model import Scenario
from coalloc.scenario.plugged import require_known
from coalloc.scenario.yaml_io import Source
from coalloc.team.supervisor import Plan, Supervisor
from coalloc_agents.problem import agent_problem
from coalloc_core.brief import Brief, Settings
from coalloc_core.laws import BUILT_IN, build_law
from coalloc_core.laws.base import Setting
from coalloc_core.models import array
from coalloc_proxy.problem import proxy_problem


@dataclass(frozen=True, kw_only=True)
class Options:
    """Durations are text with a unit, as on the command line."""

    law: str | None = None
    pacing: str | None = None
    tol: float = 1e-6
    seed: int = 0
    timeout: float | None = None
    delay: str | None = None
    jitter: str | None = None
    loss: float | None = None
    pace: float = 0.0


def checked_settings(settings: Settings) -> Settings:
    try:
        require_known("law", settings.law, Source(), ())
    except InputError as error:
        raise InputError(error.cause, remedy=error.remedy, field="law") from None
    if settings.pacing not in ("async", "sync"):
        raise InputError(f"unknown pacing {settings.pacing!r}", remedy="Use async or sync.", field="pacing")
    if not 1e-12 <= settings.tol <= 0.1:
        raise InputError(f"{settings.tol:g} is out of range", remedy="Give a number from 1e-12 to 0.1.", field="tol")
    if not 0 <= settings.seed < 2**63:
        raise InputError(f"{settings.seed} is out of range", remedy="Give a whole number from 0 up.", field="seed")
    return settings


def settings_for(scenario: Scenario, options: Options) -> Settings:
    if options.timeout is not None and not 0 < options.timeout <= math.inf:
        raise InputError(f"{options.timeout:g} is not positive", remedy="Give a number of seconds.", field="timeout")
    law, pacing = options.law or scenario.law, options.pacing or scenario.pacing
    return checked_settings(Settings(law, pacing, options.tol, options.seed, options.pace))


def try_law(scenario: Scenario, settings: Settings) -> None:
    """Bind a plugin's law to every node once, so that it can refuse a team before any node runs it."""
    for brief in () if settings.law in BUILT_IN else make_briefs(scenario, settings, ""):
        problem = agent_problem(brief) if brief.role == "agent" else proxy_problem(brief)
        try:
            law = build_law(settings.law, Setting(brief, problem, lockstep=settings.pacing == "sync"))
            if law.staleness is not None and law.staleness < 0:
                raise ValueError("its staleness is negative")
            if np.shape(law.init(array(brief.start)).lam) != (len(scenario.rows),):
                raise ValueError("the lam of its first state needs one entry for each row")
        except Exception as error:
            cause = f"the law {settings.law!r} failed at {brief.name}: {type(error).__name__}: {error}"
            raise InputError(cause, remedy="Use another law, or correct the plugin.", field="law") from None


def faults_for(scenario: Scenario, options: Options) -> list[Fault]:
    everywhere = {key: value for key in ("delay", "jitter", "loss") if (value := getattr(options, key)) is not None}
    return [*scenario.faults, *([parse_fault(everywhere, scenario.neighbours, Source())] if everywhere else [])]


def new_run_id() -> str:
    return secrets.token_hex(4)


def prepare(scenario: Scenario, options: Options, *, live: bool) -> tuple[Supervisor, list[Brief]]:
    """For a team whose nodes this process starts itself, as processes or in the simulator."""
    settings, faults = settings_for(scenario, options), faults_for(scenario, options)
    try_law(scenario, settings)
    for name, human in scenario.humans.items():
        if not live and human.learning and not human.learning.simulated:
            cause, remedy = "no workstation can reach a simulation", "Use `coalloc up`, or a simulated human."
            raise InputError(cause, remedy=remedy, field=f"humans.{name}.learning.observations")
    briefs = make_briefs(scenario, settings, new_run_id())
    interval = briefs[0].report_interval if live else 0.002
    supervisor = Supervisor(scenario, Plan(settings), faults, report_interval=interval, halts_by_order=not live)
    patience = 10 + len(briefs) / 2
    return supervisor, [replace(brief, patience=patience, grace=3 + len(briefs) / 20) for brief in briefs]
