"""What an operator can ask of a running team. A request that is refused changes nothing."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from coalloc.model.briefing.settings import checked_settings, try_law
from coalloc.model.scenario import limits, values
from coalloc.model.scenario.editing import nodes_of, row_limits
from coalloc.model.scenario.faults import parse_fault
from coalloc.team.observer import legacy, restructuring
from coalloc.team.observer.observer import Observer
from coalloc.team.observer.plan import Plan
from coalloc_agents.statement.source import Source
from coalloc_agents.statement.values import listed
from coalloc_core.errors import InputError, suggest

Request = Mapping[str, Any]
Reply = dict[str, Any]


def _add_fault(observer: Observer, request: Request, now: float) -> Reply:
    """`fault` is written as in a scenario, with `at` and `until` counted from now."""
    fault = parse_fault(request.get("fault"), observer.scenario.neighbours, Source())
    if len(observer.schedule.faults) >= limits.FAULTS:
        raise InputError(f"the team has {limits.FAULTS} faults already", remedy="Clear some.")
    id = observer.schedule.add(fault, observer.elapsed(now))
    return {"id": id, "done": f"fault {id} added: {fault.description}"}


def _remove_fault(observer: Observer, request: Request, now: float) -> Reply:
    id = request.get("fault")
    if type(id) is not int or id not in observer.schedule.faults:
        raise InputError(f"there is no fault {id!r}", remedy="`coalloc fault list` shows the ids.")
    return {"done": f"fault {id} removed: {observer.schedule.remove(id).description}"}


def _clear_faults(observer: Observer, request: Request, now: float) -> Reply:
    count = len(observer.schedule.faults)
    for id in list(observer.schedule.faults):
        observer.schedule.remove(id)
    return {"done": f"{count} {'fault' if count == 1 else 'faults'} cleared"}


def plan_to_set(observer: Observer, request: Request) -> tuple[Plan, str]:
    """The plan that a `set` asks for, and what changes in words. Raises InputError.

    `limits` maps rows to numbers, and series to lists. `retire`, `release` and `rejoin` list nodes.
    """
    scenario = observer.scenario
    plan = observer.plan
    given = request.get("limits", {})
    retire, release, rejoin = nodes = [request.get(key, []) for key in ("retire", "release", "rejoin")]
    if not (isinstance(given, dict) and all(isinstance(names, list) for names in nodes)):
        raise InputError("`limits` must be a map, and `retire`, `release` and `rejoin` lists")
    changed = row_limits(scenario, given)
    for name in (*retire, *release, *rejoin):
        if not isinstance(name, str) or name not in scenario.members:
            raise InputError(f"unknown node {name!r}", remedy=suggest(str(name), scenario.nodes))
    if leaving := [name for name in rejoin if plan.wanted and name not in nodes_of(plan.wanted)]:
        raise InputError(f"{listed(leaving)} is leaving the team", remedy="Let it join again once it has left.")
    retired = [name for name in scenario.nodes if name in {*plan.retired, *retire, *release} - set(rejoin)]
    released = [name for name in retired if name in (*plan.released, *release)]
    plan = replace(plan, limits=plan.limits | changed, retired=retired, released=released)
    if plan.absent.issuperset(scenario.agents):
        raise InputError("that would retire every agent", remedy="Keep at least one.")
    changes = [f"{row} set to {_shown(limit)}" for row, limit in given.items()]
    for names, verb in zip(nodes, ("retired", "released", "rejoined"), strict=True):
        changes += [f"{name} {verb}" for name in names]
    if not changes:
        raise InputError("nothing to set", remedy="Give a row and its new limit, or a node to retire.")
    return plan, ", ".join(changes)


def _set(observer: Observer, request: Request, now: float) -> Reply:
    plan, done = plan_to_set(observer, request)
    observer.rehearse(plan)
    observer.replan(plan, now, done)
    return {"done": done}


def _shown(limit: float | list[float]) -> str:
    return f"[{listed([f'{step:.10g}' for step in limit])}]" if isinstance(limit, list) else f"{limit:.10g}"


def _restart(observer: Observer, request: Request, now: float) -> Reply:
    """`law` and `pacing` stay as they are unless given; `pace` is a duration, and full speed unless given."""
    plan = observer.plan
    pace = values.duration(request.get("pace") or "0s", Source(), ("pace",))
    law = str(request.get("law") or plan.settings.law)
    pacing = str(request.get("pacing") or plan.settings.pacing)
    settings = checked_settings(replace(plan.settings, law=law, pacing=pacing, pace=pace))
    try_law(observer.scenario, settings)
    done = f"restarted from cold with {law}, {pacing}" + (f", one step per {pace:g} s" if pace else "")
    observer.replan(replace(plan, settings=settings, epoch=plan.epoch + 1), now, done)
    return {"done": done}


def _advance(observer: Observer, request: Request, now: float) -> Reply:
    clock = observer.scenario.clock
    step = observer.plan.step + 1
    if clock is None:
        raise InputError("this team has no clock", remedy="Give its scenario one, such as `clock: {step: 1h}`.")
    if clock.start is not None:
        raise InputError("this team's steps pass by the time of day", remedy="Leave `start` out to pass them by hand.")
    if clock.capped(step) != step:
        raise InputError(f"the plan is over, after its {clock.steps} steps", remedy="A rolling clock goes on for ever.")
    legacy.require_able(observer.reports.latest, only_an_agent_joins=False)
    observer.move_to(step, now)
    return {"done": "the plan is over" if clock.capped(step + 1) == step else f"step {step} has begun", "step": step}


CHANGES: dict[str, Callable[[Observer, Request, float], Reply]] = {
    "fault.add": _add_fault,
    "fault.remove": _remove_fault,
    "fault.clear": _clear_faults,
    "set": _set,
    "restart": _restart,
    "advance": _advance,
    **dict.fromkeys(restructuring.OPERATIONS, restructuring.carry_out),
}


def apply(observer: Observer, request: Request, now: float) -> Reply:
    """Carry out the change that `request["op"]` names. Raises InputError."""
    op = str(request.get("op"))
    if op not in CHANGES:
        raise InputError(f"unknown request {op!r}", remedy=suggest(op, CHANGES))
    if observer.started_at is None:
        raise InputError("the team is still starting", remedy="Try again in a moment.")
    reply = CHANGES[op](observer, request, now)
    observer.tick(now)
    return reply
