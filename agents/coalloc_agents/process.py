"""The agent's process."""

from coalloc_agents.problem import agent_problem
from coalloc_broker.runtime import run_node
from coalloc_core.brief import Brief


def run_agent(brief: Brief) -> None:
    run_node(brief, agent_problem(brief))
