"""The command that opens the page."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from syneco.console import print_relations
from syneco.options import Agent, takes_scenario

if TYPE_CHECKING:
    from scenarios import Scenario


@takes_scenario("predatory-hosts")
def view(
    scenario: "Scenario",
    agent: Agent = None,
    port: Annotated[int, Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 8765,
    no_open: Annotated[bool, Option("--no-open", help="Do not open a browser.")] = False,
) -> None:
    """Watch the individuals in the browser."""
    from syneco.page.server import serve

    print_relations(scenario)
    serve(scenario, port, agent=agent, open_browser=not no_open)
