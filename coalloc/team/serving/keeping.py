"""Keeping an observer's plan on disk, so that the next observer goes on from it."""

from pathlib import Path

from coalloc.team.serving.planfile import write_plan
from coalloc.team.serving.service import ObserverService

RETRY = 2.0
"""Seconds between tries to save a plan that could not be saved."""


def keep_plan(service: ObserverService, plan_file: Path) -> None:
    """Save the plan whenever it has changed: before any node hears of that, and before any request is answered."""
    observer = service.observer
    saved = observer.plan
    retry_at = 0.0

    def save(now: float) -> None:
        nonlocal saved, retry_at
        if observer.plan is saved or now < retry_at:
            return
        try:
            write_plan(plan_file, service.topics.run, observer.plan)
        except OSError as error:
            trouble = (
                f"cannot write {plan_file} ({error.strerror}), so a restart of the observer would undo the changes"
            )
            if trouble != service.trouble:
                observer.history.add_event(observer.elapsed(now), "warning", trouble)
            service.trouble = trouble
            retry_at = now + RETRY
        else:
            saved = observer.plan
            service.trouble = None

    service.on_tick.append(save)
    service.before_orders = save
