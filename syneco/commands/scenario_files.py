"""Commands that hand a scenario on: list, show and export."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from syneco.console import note, present, print_json, print_relations, say
from syneco.options import Json, Overwrite, takes_scenario

if TYPE_CHECKING:
    from scenarios import Scenario


def list_scenarios(as_json: Json = False) -> None:
    """Name the bundled scenarios."""
    from scenarios.loading import descriptions

    described = [{"name": name, "description": text} for name, text in descriptions().items()]
    if as_json:
        return print_json({"scenarios": described})
    for entry in described:
        say("{name:<23} {description}".format(**entry), indent=24)


@takes_scenario(hands_on=True)
def show(scenario: "Scenario", as_json: Json = False) -> None:
    """Print a scenario's equations, and its TOML file to start from."""
    from analysis.findings.of_scenario import ScenarioFindings

    present(ScenarioFindings(scenario), as_json=as_json)


@takes_scenario()
def export(
    scenario: "Scenario",
    out: Annotated[Path, Option(metavar="FILE.xml", help="The file to write.")],
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Write the stochastic model as SBML Level 3."""
    from scenarios.files.sbml.writing import write_sbml

    print_relations(scenario, as_json)
    write_sbml(scenario, out, overwrite=overwrite)
    if scenario.space:
        note("The landscape is not exported: the file holds the well-mixed model.")
    if any(each.multiply for each in scenario.community.formulas.interventions):
        note(
            "An intervention that multiplies is exported as its mean effect, without the chance of who survives."
        )
    if as_json:
        return print_json({"file": str(out)})
    print(f"Wrote {out}")
