"""The operator's plan on disk."""

import json
from pathlib import Path

import msgspec

from coalloc.model.briefing.settings import checked_settings
from coalloc.model.scenario.editing import row_limits
from coalloc.model.scenario.model import Scenario
from coalloc.team.observer import legacy
from coalloc.team.observer.plan import Plan
from coalloc.team.observer.rosters import Founding, Staffing
from coalloc_broker.files import write_private
from coalloc_core.errors import InputError


def write_plan(path: Path, run: str, plan: Plan) -> None:
    """Raises OSError. A roster or a step makes it version 3, so that an older observer refuses what it would miss."""
    version = 3 if plan.roster or plan.wanted or plan.step else 1
    write_private(path, json.dumps({"version": version, "run": run, "plan": msgspec.to_builtins(plan)}) + "\n")


def read_plan(path: Path, run: str, scenario: Scenario) -> Plan | None:
    """None if this run has none. Raises InputError rather than lose what the operator has decided."""
    try:
        kept = json.loads(path.read_bytes())
        if kept["version"] not in (1, 2, 3):
            raise ValueError(f"it has version {kept['version']!r}, and this release reads 1 to 3")
        if kept["run"] != run:
            return None
        plan = msgspec.convert(kept["plan"], Plan)
        checked_settings(plan.settings)
        founding = Founding(scenario)
        plan = legacy.with_roster(founding, plan, kept["plan"].get("joined") or [])
        scenario = Staffing(founding, plan).scenario
        row_limits(scenario, plan.limits)
        ceilings = plan.stakes.ceilings if plan.stakes else {}
        if unknown := {*plan.absent, *ceilings} - scenario.members.keys():
            raise ValueError(f"unknown node {min(unknown)!r}")
        if any(len(amounts) != len(scenario.rows_at(name)) for name, amounts in ceilings.items()):
            raise ValueError("its stakes are not one for each row")
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        detail = error.strerror if isinstance(error, OSError) else error
        remedy = "Repair it; or remove it, and the team returns to its scenario's limits and nodes."
        raise InputError(
            f"cannot read the team's changes from this plan ({detail})", remedy=remedy, file=str(path)
        ) from None
    return plan
