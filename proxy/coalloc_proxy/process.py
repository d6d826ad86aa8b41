"""The proxy's process."""

from coalloc_broker.host import Learning
from coalloc_broker.runtime import run_node
from coalloc_core.brief import Brief
from coalloc_proxy.problem import proxy_problem


def run_proxy(brief: Brief) -> None:
    learning: Learning | None = None
    if brief.learning is not None:
        from coalloc_proxy.study import Study

        learning = Study(brief)
    run_node(brief, proxy_problem(brief), learning)
