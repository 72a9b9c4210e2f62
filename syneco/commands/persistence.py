"""The command that says how long a community lasts."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Annotated

from typer import Option

from syneco import options
from syneco.console import print_blocks, print_reading, print_record, print_relations
from syneco.options import Json, Out, Overwrite, takes_scenario
from syneco.output import Output
from syneco.progress import watch

if TYPE_CHECKING:
    from scenarios import Scenario


@takes_scenario(without=("replicates", "samples"))
def persistence(
    scenario: "Scenario",
    survive: Annotated[
        float | None, Option(metavar="T", help="The time for the chance of a loss; --until if left out.")
    ] = None,
    risk: Annotated[
        float | None,
        Option(metavar="P", help="Find the smallest size with at most this chance of a loss by T."),
    ] = None,
    method: Annotated[
        str | None,
        Option(help="master-equation, simulation, weighted-ensemble or large-deviation; chosen if left out."),
    ] = None,
    temporary: Annotated[
        bool, Option("--temporary", help="Count an absence as a loss, even if events bring the species back.")
    ] = False,
    below: Annotated[
        int | None, Option(metavar="COUNT", help="Count a fall to fewer individuals as a loss.")
    ] = None,
    effort: Annotated[float, Option(help="Multiplies the work allowed; 4 halves an interval.")] = 1.0,
    out: Out = None,
    overwrite: Overwrite = False,
    workers: options.Workers = None,
    as_json: Json = False,
    *,
    run_flags: Collection[str],
) -> None:
    """Give the mean time to the first loss of a species at --size, and which species it is."""
    from analysis.findings.of_runs.persistence import PersistenceFindings
    from analysis.measures.persistence.request import assessed, can_propagate
    from meanfield import InputError
    from scenarios.scenario import seeded

    if "engine" in run_flags and not can_propagate(scenario.run.engine):
        raise InputError(
            f"--engine {scenario.run.engine} cannot be used here: rare losses need a compiled, exact engine"
        )
    scenario = seeded(scenario)
    output = Output(
        out,
        overwrite,
        PersistenceFindings.FILES,
        scenario,
        survive,
        risk,
        method,
        temporary,
        effort,
        *[below] * bool(below),
    )
    print_relations(scenario, as_json)
    print_reading(scenario)
    result = assessed(
        scenario,
        watch,
        survive=survive,
        risk=risk,
        method=method,
        temporary=temporary,
        effort=effort,
        workers=workers,
        below=below,
    )
    findings = PersistenceFindings(result)
    if not as_json:  # before the figure, which needs other sizes too
        print_blocks(findings.blocks())
    output.write(findings)
    if as_json:
        print_record(findings)
