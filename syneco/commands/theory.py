"""The commands that need no simulation."""

from collections.abc import Collection
from math import prod
from typing import TYPE_CHECKING, Annotated

from typer import Option

from syneco import options
from syneco.console import note, present, print_blocks, print_reading, print_record, print_relations
from syneco.options import Json, Out, Overwrite, takes_scenario
from syneco.output import Output
from syneco.progress import ShareBar, progress_bar

if TYPE_CHECKING:
    from scenarios import Scenario


@takes_scenario()
def events(scenario: "Scenario", as_json: Json = False) -> None:
    """List the events that the equations have become, with any conserved totals."""
    import meanfield
    from analysis.findings.of_theory.events import EventFindings

    print_relations(scenario, as_json)
    present(EventFindings(meanfield.events(scenario.community)), as_json=as_json)


@takes_scenario()
def solve(
    scenario: "Scenario",
    method: Annotated[str, Option(help="adaptive, or the papers' fixed-step rk4.")] = "adaptive",
    step: Annotated[float | None, Option(help="The step of rk4; 0.01 if left out.")] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Solve the ODE, find every dominance reversal and say where it ends."""
    import meanfield
    from analysis.findings.of_theory.solution import SolutionFindings
    from meanfield.law.timeline import well_mixed

    output = Output(out, overwrite, SolutionFindings.FILES, scenario, method, step)
    print_relations(scenario, as_json)
    run = scenario.run
    ode = meanfield.solve(scenario.community, until=run.until, samples=run.samples, method=method, step=step)
    if scenario.community.formulas.has_weather:
        note(
            "These are the plain equations, without the weather or any catastrophe; `syneco run` counts those."
        )
    if scenario.space:
        note(
            "These are the well-mixed equations; `syneco run` and syneco.solve_in_space solve the spatial ones."
        )
    present(SolutionFindings(ode, well_mixed(scenario.community)), output, as_json=as_json)


@takes_scenario(is_constant=True)
def equilibria(
    scenario: "Scenario",
    symbolic: Annotated[bool, Option("--symbolic", help="Derive closed forms.")] = False,
    latex: Annotated[bool, Option("--latex", help="Print the closed forms as a LaTeX document.")] = False,
    as_json: Json = False,
) -> None:
    """List every state, with its stability."""
    from analysis.findings.of_theory.equilibria import EquilibriumFindings

    if as_json or not (symbolic or latex):  # closed forms are printed alone, to be redirected into a file
        print_relations(scenario, as_json)
    present(EquilibriumFindings(scenario.community, symbolic, latex), as_json=as_json)


@takes_scenario(is_constant=True)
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
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Follow a small disturbance of a state."""
    import meanfield
    from analysis.findings.of_theory.perturbation import OrderingFindings, PerturbationFindings
    from meanfield.stability.ordering_cases import ordering_case, ordering_cases

    if cases and case is not None:
        raise meanfield.InputError("--cases tabulates all cases and --case follows one; give one of them")
    files = OrderingFindings.FILES if cases else PerturbationFindings.FILES
    output = Output(out, overwrite, files, scenario, state, by, case)
    print_relations(scenario, as_json)
    chosen, run = options.state(scenario, state), scenario.run
    disturbance = [options.number("--by", part) for part in by.split(",")] if by else None
    if cases:
        table = ordering_cases(chosen, disturbance, until=run.until)
        return present(OrderingFindings(chosen, table), output, as_json=as_json)
    subject = (chosen, disturbance) if case is None else ordering_case(chosen, case, disturbance)
    result = meanfield.perturb(*subject, until=run.until, samples=run.samples)
    present(PerturbationFindings(result), output, as_json=as_json)


@takes_scenario(is_constant=True)
def threshold(
    scenario: "Scenario",
    vary: options.Vary = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Map the attractor over one or two parameters."""
    import meanfield
    from analysis.findings.of_theory.thresholds import ThresholdFindings

    axes = options.grid(scenario, vary)
    output = Output(out, overwrite, ThresholdFindings.FILES, scenario, axes)
    print_relations(scenario, as_json)
    with progress_bar("points", prod(map(len, axes.values()))) as advance:
        diagram = meanfield.threshold(scenario.community, axes, progress=advance)
    present(ThresholdFindings(diagram), output, as_json=as_json)


@takes_scenario(engine="exact", is_constant=True)
def bifurcations(
    scenario: "Scenario",
    vary: Annotated[
        list[str] | None, Option(metavar="NAME=LO:HI", help="The parameter and its range.")
    ] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    workers: options.Workers = None,
    as_json: Json = False,
    *,
    run_flags: Collection[str],
) -> None:
    """Follow the equilibria over a parameter, and locate folds, Hopf and transcritical points.

    With --size, individuals are simulated along the diagram: by the engine exact, unless another is named.
    """
    import meanfield
    from analysis.findings.of_theory.bifurcations import BifurcationFindings

    ranges, individuals, bar = options.ranges(scenario, vary), None, ShareBar()
    if "size" in run_flags:
        from scenarios.scenario import seeded

        scenario = seeded(scenario)
    output = Output(out, overwrite, BifurcationFindings.FILES, scenario, ranges, "size" in run_flags)
    print_relations(scenario, as_json)
    with bar.working_on("branches and cycles"):
        diagram = meanfield.bifurcations(scenario.community, ranges, progress=bar.show)
    if "size" in run_flags:
        from analysis.measures.near_branches import VALUES, individuals_along

        print_reading(scenario)
        with progress_bar("replicates", VALUES * scenario.run.replicates) as advance:
            individuals = individuals_along(diagram, scenario, workers=workers, progress=advance)
    present(BifurcationFindings(diagram, individuals), output, as_json=as_json)


@takes_scenario()
def predict(
    scenario: "Scenario",
    invaders: options.Invaders = 1,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Predict noise, bias and extinction at --size."""
    from analysis.findings.of_theory.prediction import PredictionFindings
    from meanfield.finite_size.prediction import PARTS, predict_in_parts

    output = Output(out, overwrite, PredictionFindings.FILES, scenario, invaders)
    print_relations(scenario, as_json)
    print_reading(scenario)
    scenario = options.without_landscape(scenario)
    run, bar = scenario.run, ShareBar()
    parts = predict_in_parts(
        scenario.community,
        size=run.size,
        until=run.until,
        samples=run.samples,
        invaders=invaders,
        progress=bar.show,
    )
    for part in PARTS:
        with bar.working_on(part):
            findings = PredictionFindings(next(parts), invaders)
        if not as_json:
            print_blocks(findings.blocks_of(part))
    output.write(findings)
    if as_json:
        print_record(findings)
