"""The command that opens the page."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Annotated

from typer import Option

from syneco.console import print_relations
from syneco.options import Agents, ModelClass, takes_scenario

if TYPE_CHECKING:
    from scenarios import Scenario


@takes_scenario("predatory-hosts")
def view(
    scenario: "Scenario",
    agent: Agents = None,
    model_class: ModelClass = None,
    port: Annotated[int, Option(min=1, max=65535, help="The port on 127.0.0.1.")] = 8765,
    no_open: Annotated[bool, Option("--no-open", help="Do not open a browser.")] = False,
    *,
    run_flags: Collection[str],
) -> None:
    """Watch the individuals in the browser, and ask there whether the equations hold."""
    from scenarios.runs.own_rules import RuleFiles
    from syneco.page.server import serve

    print_relations(scenario)
    serve(
        scenario,
        RuleFiles(agent or (), model_class),
        port,
        has_end="until" in run_flags,
        open_browser=not no_open,
    )
