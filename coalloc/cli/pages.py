"""The web pages of `up` and `observe`: their options, their ports and their servers."""

import contextlib
from collections.abc import AsyncIterator, Sequence
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from coalloc.model.scenario.model import Scenario
    from coalloc.team.serving.service import ObserverService
    from coalloc.views.web.address import Address

ABOVE_DASHBOARD = 100
"""The people's usual port is this far above the dashboard's. The next one up is often a second team's dashboard."""

Host = Annotated[str, typer.Option(envvar="COALLOC_HOST", help="The address on which the dashboard listens.")]
Port = Annotated[int, typer.Option(envvar="COALLOC_PORT", help="The dashboard's port; 0 takes any free one.")]
NoDashboard = Annotated[bool, typer.Option("--no-dashboard", help="Serve no dashboard.")]
PeopleHost = Annotated[
    str, typer.Option(envvar="COALLOC_PEOPLE_HOST", help="The address of the people's pages; 0.0.0.0 opens them up.")
]
PeoplePort = Annotated[
    int | None,
    typer.Option(envvar="COALLOC_PEOPLE_PORT", help="The port of the people's pages.", show_default="--port + 100"),
]
NoPeople = Annotated[bool, typer.Option("--no-people", help="Serve no pages for people.")]
Page = Annotated[
    list[str] | None, typer.Option("--page", metavar="AGENT", help="Give an agent a page, as humans have; repeatable.")
]


class Pages:
    """Ports are claimed before any node starts, so that a bad one is reported at once."""

    def __init__(self, host: str, port: int, *, dashboard: bool) -> None:
        from coalloc.views.web.address import DASHBOARD, claim

        self.dashboard = claim(DASHBOARD, host, port) if dashboard else None
        self._usual_port = port and port + ABOVE_DASHBOARD
        self._people: tuple[Address, list[str]] | None = None

    def add_people(self, scenario: "Scenario", agents: Sequence[str], host: str, port: int | None) -> None:
        from coalloc.views.people.links import people_of
        from coalloc.views.web.address import PEOPLE, PortError, claim

        if not (names := people_of(scenario, agents)):
            return
        try:
            self._people = (claim(PEOPLE, host, self._usual_port if port is None else port), names)
        except PortError as error:
            if port is not None:
                raise
            # Nobody asked for that port, so it must not keep the team from starting.
            warning = f"{error.cause}, so the people's links have another; --people-port gives them one that lasts"
            typer.echo(f"warning: {warning}", err=True)
            self._people = (claim(PEOPLE, host, 0), names)

    def point_to_dashboard(self) -> None:
        if self.dashboard is not None:
            typer.echo(f"dashboard: {self.dashboard.url}")

    @contextlib.asynccontextmanager
    async def served(self, service: "ObserverService") -> AsyncIterator[None]:
        for address in (self.dashboard, self._people[0] if self._people else None):
            if address is not None and address.warning:
                typer.echo(f"warning: {address.warning}", err=True)
        async with contextlib.AsyncExitStack() as stack:
            if self.dashboard is not None:
                from coalloc.views.dashboard import server as dashboard

                await stack.enter_async_context(dashboard.serve(service, self.dashboard))
            if self._people is not None:
                from coalloc.views.people import server as people

                for name, link in (await stack.enter_async_context(people.serve(service, *self._people))).items():
                    typer.echo(f"page of {name}: {link}")
            self.point_to_dashboard()
            yield
