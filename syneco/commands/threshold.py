"""`syneco threshold`."""

from math import prod
from typing import TYPE_CHECKING

from syneco import options
from syneco.console import print_json, print_relations, print_table, progress_bar
from syneco.options import Json, Out, takes_scenario

if TYPE_CHECKING:
    from scenarios import Scenario


@takes_scenario()
def threshold(
    scenario: "Scenario", vary: options.Vary = None, out: Out = None, as_json: Json = False
) -> None:
    """Map the attractor over one or two parameters."""
    import analysis
    import meanfield

    axes = options.grid(scenario, vary)
    print_relations(scenario, as_json)
    with progress_bar("points", prod(map(len, axes.values()))) as advance:
        diagram = meanfield.threshold(scenario.community, axes, progress=advance)
    tables = {"points": diagram.points, "boundaries": diagram.boundaries}
    if out:
        analysis.save(out, tables | {"threshold": analysis.plot(diagram)})
    if as_json:
        return print_json(tables)
    regions = diagram.points.fillna("").value_counts(["attractor", "survivors", "certified"])
    print_table(regions.rename("points").reset_index())
    print_table(diagram.boundaries, if_empty="The attractor has the same label at every grid point.")
