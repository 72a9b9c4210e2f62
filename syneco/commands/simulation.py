"""The commands that simulate, or read a simulation."""

from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from syneco import options
from syneco.console import present, print_blocks, print_reading, print_record, print_relations, say
from syneco.options import Json, Out, Overwrite, naming_flags, takes_scenario
from syneco.output import Output
from syneco.progress import progress_bar

if TYPE_CHECKING:
    from scenarios import Run, Scenario


def _simulate(
    scenario: "Scenario",
    out: options.RunFolder,
    overwrite: Overwrite = False,
    agent: options.Agents = None,
    model_class: options.ModelClass = None,
    model_reporter: options.ModelReporters = None,
    agent_reporter: options.AgentReporters = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    no_report: options.NoReport = False,
    tolerance: options.Tolerance = 0.05,
    as_json: Json = False,
) -> None:
    """Simulate, say whether the equations hold, and report."""
    from analysis.findings.of_runs.stored_run import StoredRunFindings
    from meanfield.errors import positive
    from scenarios.runs.folders.claiming import as_continued
    from scenarios.runs.own_rules import RuleFiles
    from scenarios.runs.simulation import simulate_with

    positive("tolerance", tolerance)
    with _painters(workers, wanted=not no_report):
        files = RuleFiles(agent or (), model_class, model_reporter or (), agent_reporter or ())
        rules = files.load(scenario.community.species)
        scenario = as_continued(scenario, out, overwrite=overwrite)
        print_relations(scenario, as_json)
        print_reading(scenario)
        with progress_bar("replicates", scenario.point_count * scenario.run.replicates) as advance:
            result = simulate_with(
                scenario,
                rules,
                out=out,
                overwrite=overwrite,
                workers=workers,
                scheduler=scheduler,
                progress=advance,
            )
        if no_report:
            present(StoredRunFindings(result, out), as_json=as_json)
        else:
            _present_with_report(result, out, overwrite, {}, tolerance, as_json)


run = takes_scenario(stores_places=True)(_simulate)


@takes_scenario(flags_of=_simulate, stores_places=True)
def sweep(scenario: "Scenario", vary: options.Vary = None, **flags: Any) -> None:
    """Simulate at each point of a grid of parameters."""
    _simulate(scenario.change(sweep=options.grid(scenario, vary)), **flags)


@naming_flags
def compare(
    folder: Annotated[Path, Argument(metavar="DIR", help="A run folder.")],
    changes: options.Changes = None,
    out: Out = None,
    overwrite: Overwrite = False,
    tolerance: options.Tolerance = 0.05,
    as_json: Json = False,
) -> None:
    """Say whether the equations hold in a stored run.

    With --set, which changes the theory only, DIR is left as it is.
    """
    from scenarios import open_run

    changed = options.numbers("--set", changes)
    if out is None and not changed:
        out = folder
    with _painters(None, wanted=out is not None):
        stored = open_run(folder)
        print_reading(stored.scenario)
        _present_with_report(stored, out, overwrite, changed, tolerance, as_json)


@takes_scenario(engine="exact", size=2000, replicates=400, is_constant=True)
def stability(
    scenario: "Scenario",
    invaders: options.Invaders = 3,
    out: Out = None,
    overwrite: Overwrite = False,
    workers: options.Workers = None,
    as_json: Json = False,
) -> None:
    """Disturb and invade every equilibrium.

    Where neither the scenario nor a flag says otherwise: engine exact, size 2000 and 400 replicates.
    """
    from analysis import stability_experiment
    from analysis.findings.of_runs.stability import StabilityFindings
    from meanfield import equilibria
    from scenarios.runs.jobs import with_an_engine
    from scenarios.scenario import seeded

    print_relations(scenario, as_json)
    print_reading(scenario)
    scenario = with_an_engine(seeded(scenario))
    output = Output(out, overwrite, StabilityFindings.FILES, scenario, invaders)
    existing = [state for state in equilibria(scenario.community) if state.feasible]
    with progress_bar("states", len(existing)) as advance:
        table = stability_experiment(scenario, invaders=invaders, workers=workers, progress=advance)
    present(StabilityFindings(scenario, table), output, as_json=as_json)


def _painters(workers: int | None, *, wanted: bool) -> AbstractContextManager[None]:
    """Helpers inherit our imports, so what both sides need is imported first."""
    if not wanted:
        return nullcontext()
    import analysis.reports.report  # noqa: F401
    from analysis.reports.painters import painters
    from scenarios.runs.workers.processes import worker_count

    return painters(worker_count(workers))


def _present_with_report(
    result: "Run",
    out: Path | None,
    overwrite: bool,
    changes: dict[str, float],
    tolerance: float,
    as_json: bool,
) -> None:
    """A reader gets the findings before any figure is drawn."""
    from analysis.findings.of_runs.any_run import findings_of_run
    from scenarios.runs.run import is_folder_of

    renews = out is not None and not changes and is_folder_of(result, out)
    first_files = ("report.html", "points.csv" if result.scenario.sweep else "species.csv")
    output = Output(None if renews else out, overwrite, first_files, result.scenario, changes, tolerance)
    findings = findings_of_run(result, changes, tolerance)
    if not as_json:
        print_blocks(["", *findings.blocks()])
    from analysis.reports.report import write_findings

    report = str(write_findings(findings, out, overwrite=overwrite, request=output.request)) if out else None
    if as_json:
        return print_record(findings, report=report)
    if report:
        print(f"\nReport: {report}")
    say(findings.in_brief())
