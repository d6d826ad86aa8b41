"""The table of commands. Each imports what it needs only when it runs, to keep start-up short."""

from typing import Annotated

import typer

from coalloc.cli import deploying, fault, fit, new, node, showing, solving, staying, steering, tap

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


app.command()(solving.run)
app.command()(solving.simulate)
app.command()(solving.solve)
app.command()(solving.check)
app.command()(staying.up)
app.command()(staying.observe)
app.command()(steering.status)
app.command()(tap.tap)
# A negative limit must not be read as an option.
app.command("set", context_settings={"ignore_unknown_options": True})(steering.set_)
app.command()(steering.restart)
app.add_typer(fault.app, name="fault")
app.command()(deploying.compose)
app.command()(deploying.deploy)
app.command()(new.new)
app.command()(fit.fit)
app.add_typer(showing.experiments, name="experiment")
app.command()(showing.report)
app.command(hidden=True)(deploying.provision)


@app.command("node", help=node.SUMMARY)
def _node(brief: str) -> None:
    node.node([brief])
