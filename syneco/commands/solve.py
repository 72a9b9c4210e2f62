"""`syneco solve`."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from syneco.console import print_json, print_relations, print_table
from syneco.options import Json, Out, takes_scenario

if TYPE_CHECKING:
    from scenarios import Scenario


@takes_scenario()
def solve(
    scenario: "Scenario",
    method: Annotated[str, Option(help="adaptive, or the papers' fixed-step rk4.")] = "adaptive",
    step: Annotated[float | None, Option(help="The step of rk4; 0.01 if left out.")] = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Solve the ODE and find every dominance reversal."""
    import pandas as pd

    import analysis
    import meanfield

    print_relations(scenario, as_json)
    names, run = scenario.community.species, scenario.run
    ode = meanfield.solve(scenario.community, until=run.until, samples=run.samples, method=method, step=step)
    if out:
        tables = {"solution": ode.to_frame(), "reversals": ode.reversals}
        analysis.save(out, tables | {"densities": analysis.plot(ode)})
    if as_json:
        content = {key: getattr(ode, key) for key in ("status", "blow_up_time", "time", "reversals")}
        return print_json(content | {"state": dict(zip(names, ode.density.T, strict=True))})
    ends = {"start": ode.density[0], f"end (t = {ode.time[-1]:g})": ode.density[-1]}
    print_table(pd.DataFrame({"species": names} | ends))
    if ode.ending:
        print(f"The solution ends in {ode.ending}.")
    print_table(ode.reversals, if_empty=f"No species overtakes another by t = {ode.time[-1]:g}.")
