"""The table of commands."""

from typing import Annotated

import typer

from coalloc.cli.commands import (
    allocation,
    check,
    compose,
    deploy,
    experiment,
    fault,
    fit,
    join,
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

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"coalloc {version('coalloc')}")
        raise typer.Exit


@app.callback()
def coalloc(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print it.")
    ] = False,
) -> None:
    """Distributed resource allocation for teams of machines and people."""


app.command()(run.run)
app.command()(simulate.simulate)
app.command()(sweep.sweep)
app.command()(solve.solve)
app.command()(check.check)
app.command()(up.up)
app.command()(observe.observe)
app.command()(status.status)
app.command()(tap.tap)
# A negative limit must not be read as an option.
app.command("set", context_settings={"ignore_unknown_options": True})(set_.set_)
app.command()(restart.restart)
app.command()(allocation.allocation)
app.command()(update.update)
app.command()(join.join)
app.add_typer(fault.app, name="fault")
app.command()(compose.compose)
app.command()(deploy.deploy)
app.command()(new.new)
app.command()(fit.fit)
app.add_typer(experiment.experiments, name="experiment")
app.command()(report.report)
app.command(hidden=True)(provision.provision)


@app.command("node", help=node.SUMMARY)
def _node(brief: str) -> None:
    node.node([brief])
