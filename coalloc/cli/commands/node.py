"""`coalloc node BRIEF`. It parses its own arguments, because Typer would add a third to a node's start-up."""

import argparse
import gc
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from coalloc_core.errors import IN_NODE, InputError

SUMMARY = "Run one agent or proxy from its brief, until SIGTERM or Ctrl-C."


def node(arguments: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(prog="coalloc node", description=SUMMARY)
    parser.add_argument("brief", type=Path, help="a file that `coalloc deploy` wrote")
    parser.add_argument("--plugin", action="append", default=[], metavar="FILE", help="a plugin to load; repeatable")
    parser.add_argument("--log", choices=("text", "json"), default=os.environ.get("COALLOC_LOG", "text"))
    options = parser.parse_args(arguments)
    os.environ[IN_NODE] = "1"

    gc.disable()  # collections during imports find nothing, and take a tenth of the start-up
    sys.modules["rich"] = None  # type: ignore[assignment]  # structlog would import it, for 10 MB
    from coalloc_agents.logs import configure_logs

    del sys.modules["rich"]
    from coalloc.plugins import load_plugins
    from coalloc_agents.brief_file import read_brief
    from coalloc_agents.problem import agent_problem
    from coalloc_agents.process import run_node
    from coalloc_broker.transport import Refused
    from coalloc_core.registry import MissingPlugin
    from coalloc_proxy.process import run_proxy

    configure_logs(options.log)
    load_plugins(options.plugin)
    gc.freeze()
    gc.enable()
    remedy = "`coalloc deploy` writes briefs."
    try:
        brief = read_brief(options.brief)
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else str(error)
        raise InputError(f"cannot read this brief: {cause}", remedy=remedy, file=str(options.brief)) from None
    if brief.login is None:
        raise InputError("this brief names no broker", remedy=remedy, file=str(options.brief))
    try:
        run_node(brief, agent_problem(brief)) if brief.role == "agent" else run_proxy(brief)
    except Refused as error:
        raise InputError(str(error), remedy="Check that the brief and the broker come from one deployment.") from None
    except MissingPlugin as error:
        raise InputError(str(error), file=str(options.brief)) from None
