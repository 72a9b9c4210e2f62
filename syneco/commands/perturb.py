"""`syneco perturb`."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from syneco import options
from syneco.console import print_json, print_relations, print_table
from syneco.options import Json, Out, takes_scenario

if TYPE_CHECKING:
    from scenarios import Scenario


_DRAWN_SAMPLES = 2001


@takes_scenario()
def perturb(
    scenario: "Scenario",
    state: Annotated[
        str | None, Option(metavar="LABEL", help="A label from `equilibria`; the attractor if left out.")
    ] = None,
    by: Annotated[str | None, Option(metavar="U1,U2,...", help="The disturbance of each species.")] = None,
    cases: Annotated[
        bool, Option("--cases", help="Tabulate every ordering of growth rates and disturbances.")
    ] = False,
    case: Annotated[int | None, Option(help="Follow one numbered case of that table.")] = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Follow a small disturbance of a state."""
    import analysis
    import meanfield
    from meanfield.stability.ordering_cases import ordering_case, ordering_cases

    community, run = scenario.community, scenario.run
    if cases and case is not None:
        raise meanfield.InputError("--cases tabulates all cases and --case follows one; give one of them")
    print_relations(scenario, as_json)
    chosen = meanfield.equilibrium(community, state) if state else meanfield.attractor(community).equilibrium
    if chosen is None:
        raise meanfield.InputError(
            "the equations are not known to reach an equilibrium from this start; name one with --state"
        )
    start: Any = [options.number("--by", part) for part in by.split(",")] if by else None
    if cases:
        table = ordering_cases(chosen, start, until=run.until)
        if out:
            analysis.save(out, {"cases": table})
        if as_json:
            return print_json({"state": chosen.label, "cases": table})
        return print_table(table, len(table))
    if case is not None:
        chosen, start = ordering_case(chosen, case, start)
    result = meanfield.perturb(chosen, start, until=run.until, samples=run.samples)
    if out:
        figure = analysis.plot(meanfield.perturb(chosen, start, until=run.until, samples=_DRAWN_SAMPLES))
        analysis.save(
            out, {"perturbation": result.to_frame(), "reversals": result.reversals, "disturbance": figure}
        )
    if as_json:
        content = {"state": chosen.label, "eigenvalues": chosen.eigenvalues, "time": result.time}
        for kind in ("linear", "nonlinear"):
            content[kind] = dict(zip(community.species, getattr(result, kind).T, strict=True))
        return print_json(content | {"reversals": result.reversals})
    disturbance = ", ".join(f"{u:.4g}" for u in result.linear[0])
    print(f"{chosen.label}: {chosen.stability} {chosen.kind}; u(0) = {disturbance}.")
    print_table(result.reversals, if_empty=f"No disturbance overtakes another by t = {result.time[-1]:g}.")
