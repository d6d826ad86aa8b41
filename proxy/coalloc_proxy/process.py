"""The proxy's process."""

from coalloc_agents.process import run_node
from coalloc_agents.runner import Learning
from coalloc_core.brief import Brief
from coalloc_proxy.problem import proxy_problem


def run_proxy(brief: Brief) -> None:
    learning: Learning | None = None
    if brief.learning is not None:
        from coalloc_proxy.refitting import Refitter

        learning = Refitter(brief)
    run_node(brief, proxy_problem(brief), learning)
