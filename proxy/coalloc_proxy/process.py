"""The proxy's process."""

from coalloc_broker.runtime import run_node
from coalloc_core.brief import Brief
from coalloc_proxy.problem import proxy_problem


def run_proxy(brief: Brief) -> None:
    run_node(brief, proxy_problem(brief))
