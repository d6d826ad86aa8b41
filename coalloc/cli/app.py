"""The table of commands."""

from typing import Annotated

import typer

from coalloc.cli.commands import (
    advance,
    allocation,
    apply,
    check,
    compose,
    deploy,
    experiment,
    fault,
    fit,
    join,
    leave,
    new,
    node,
    observe,
    provision,
    report,
    restart,
    run,
    simulate,
    solve,
    status,
    sweep,
    tap,
    up,
    update,
)
from coalloc.cli.commands import set as set_
from coalloc.cli.help import HeadedGroup

app = typer.Typer(
    cls=HeadedGroup, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"coalloc {version('coalloc')}")
        raise typer.Exit


@app.callback()
def coalloc(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Distributed resource allocation for teams of machines and people."""


# `--help` lists the commands under these headings, in this order.
PREPARE = "Write and check a scenario"
SOLVE = "Solve it"
INSPECT = "Inspect a running team"
STEER = "Change and disturb a running team"
STUDY = "Draw runs and compare laws"
DEPLOY = "Deploy in containers or on several hosts"

app.command(rich_help_panel=PREPARE)(new.new)
app.command(rich_help_panel=PREPARE)(check.check)
app.command(rich_help_panel=PREPARE)(fit.fit)

app.command(rich_help_panel=SOLVE)(run.run)
app.command(rich_help_panel=SOLVE)(up.up)
app.command(rich_help_panel=SOLVE)(simulate.simulate)
app.command(rich_help_panel=SOLVE)(solve.solve)

app.command(rich_help_panel=INSPECT)(status.status)
app.command(rich_help_panel=INSPECT)(allocation.allocation)
app.command(rich_help_panel=INSPECT)(tap.tap)

# A negative limit must not be read as an option.
app.command("set", rich_help_panel=STEER, context_settings={"ignore_unknown_options": True})(set_.set_)
app.command(rich_help_panel=STEER)(update.update)
app.command(rich_help_panel=STEER)(join.join)
app.command(rich_help_panel=STEER)(leave.leave)
app.command(rich_help_panel=STEER)(apply.apply)
app.command(rich_help_panel=STEER)(advance.advance)
app.command(rich_help_panel=STEER)(restart.restart)
app.add_typer(fault.app, name="fault", cls=HeadedGroup, rich_help_panel=STEER)

app.command(rich_help_panel=STUDY)(report.report)
app.command(rich_help_panel=STUDY)(sweep.sweep)
app.add_typer(experiment.experiments, name="experiment", cls=HeadedGroup, rich_help_panel=STUDY)

app.command(rich_help_panel=DEPLOY)(compose.compose)
app.command(rich_help_panel=DEPLOY)(deploy.deploy)
app.command(rich_help_panel=DEPLOY)(observe.observe)
app.command(hidden=True)(provision.provision)


@app.command("node", help=node.SUMMARY, rich_help_panel=DEPLOY)
def _node(brief: str) -> None:
    node.node([brief])
