"""The commands whose theory counts a landscape, and that can set individuals beside it."""

from collections.abc import Collection
from typing import TYPE_CHECKING

from syneco import options
from syneco.console import note, present, print_reading, print_relations
from syneco.options import Json, Out, Overwrite, takes_scenario
from syneco.output import Output
from syneco.progress import watch

if TYPE_CHECKING:
    from scenarios import Scenario


@takes_scenario(without=("until", "samples"))
def invasion(
    scenario: "Scenario", out: Out = None, overwrite: Overwrite = False, workers: options.Workers = None,
    as_json: Json = False, *, run_flags: Collection[str],
) -> None:  # fmt: skip
    """Give each species' long-run growth rate when rare, and say who can coexist.

    On a grid it also gives the speed of a front. With --size, individuals are simulated beside a landscape's rates.
    """
    import meanfield
    from analysis.findings.of_theory.rare_species.invasion import InvasionFindings

    simulates = _simulates(run_flags)
    output = Output(out, overwrite, InvasionFindings.FILES, scenario, *[simulates] * simulates)
    print_relations(scenario, as_json)
    with watch("invasions") as show:
        result, individuals = meanfield.invasion(scenario, progress=show), None
    if simulates:
        from analysis.measures.in_space.individuals import measured

        print_reading(scenario)
        individuals = measured(result, scenario.change(seed=result.seed), watch, workers)
    present(InvasionFindings(result, individuals, scenario.run.size), output, as_json=as_json)


@takes_scenario(without=("until", "samples"))
def patterns(
    scenario: "Scenario", out: Out = None, overwrite: Overwrite = False, workers: options.Workers = None,
    as_json: Json = False, *, run_flags: Collection[str],
) -> None:  # fmt: skip
    """Give the growth of each wavelength on a landscape, the threshold for patterns, and those that noise makes.

    With --size, individuals are simulated beside them.
    """
    import meanfield
    from analysis.findings.of_theory.in_space.patterns import PatternFindings
    from scenarios.scenario import seeded

    simulates = _simulates(run_flags)
    scenario = seeded(scenario) if simulates else scenario
    output = Output(out, overwrite, PatternFindings.FILES, scenario, simulates)
    print_relations(scenario, as_json)
    if scenario.community.formulas.has_timeline:
        note("This command uses the constant equations, without any environment or recurring intervention.")
    result, individuals, run = meanfield.patterns(scenario), None, scenario.run
    if simulates:
        from analysis.measures.in_space.individuals import measured

        print_reading(scenario)
        individuals = measured(result, scenario, watch, workers)
    present(
        PatternFindings(result, individuals, run.size, run.seed if simulates else None),
        output,
        as_json=as_json,
    )


def _simulates(run_flags: Collection[str]) -> bool:
    from meanfield import InputError

    if "size" not in run_flags and (idle := sorted(set(run_flags) - {"seed"})):
        raise InputError(
            f"--{idle[0].replace('_', '-')} is for individuals, which are simulated only with --size"
        )
    return "size" in run_flags
