"""Commands that simulate or read a run."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from .. import options
from ..console import note, print_json, print_table, progress_bar
from ..options import Json, takes_scenario


@takes_scenario()
def run(
    scenario: Any,
    out: options.RunFolder,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    no_report: options.NoReport = False,
    tolerance: options.Tolerance = 0.05,
    as_json: Json = False,
) -> None:
    """Simulate an ensemble, compare it with the theory and write a report."""
    from meanfield.errors import positive
    from scenarios import simulate

    positive("tolerance", tolerance)
    if not as_json:
        options.print_relations(scenario)
    with progress_bar("replicates", scenario.point_count * scenario.run.replicates) as advance:
        result = simulate(scenario, out=out, workers=workers, scheduler=scheduler, progress=advance)
    if not no_report:
        return _present(result, out, {}, tolerance, as_json)
    statuses, settings = result.replicates["status"], result.scenario.run
    overflowed, approximate = int((statuses == "overflow").sum()), settings.engine == "leap"
    if overflowed:
        note(
            f"Warning: {overflowed:,} replicates passed max_population and were stopped with status overflow."
        )
    if as_json:
        return print_json(
            {
                "replicates": len(statuses),
                "overflowed": overflowed,
                "seed": settings.seed,
                "approximate": approximate,
            }
        )
    print(f"{len(statuses):,} {'approximate ' * approximate}replicates are in {out}")


@takes_scenario()
def sweep(
    scenario: Any,
    out: options.RunFolder,
    vary: options.Vary = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    no_report: options.NoReport = False,
    as_json: Json = False,
) -> None:
    """Simulate an ensemble at each point of a grid of parameters, size included."""
    swept = replace(scenario, sweep=options.grid(scenario, vary))
    run.__wrapped__(swept, out, workers, scheduler, no_report, as_json=as_json)  # type: ignore[attr-defined]


def compare(
    folder: Annotated[Path, Argument(metavar="DIR", help="A run folder.")],
    changes: options.Changes = None,
    out: options.Out = None,
    tolerance: options.Tolerance = 0.05,
    as_json: Json = False,
) -> None:
    """Compare a stored run with the theory. With --set, which changes the theory only, DIR is left as it is."""
    from scenarios import open_run

    changed = options.numbers("--set", changes)
    _present(open_run(folder), out or (None if changed else folder), changed, tolerance, as_json)


@takes_scenario(engine="exact", size=2000, replicates=400)
def stability(
    scenario: Any,
    invaders: options.Invaders = 3,
    out: options.Out = None,
    workers: options.Workers = None,
    as_json: Json = False,
) -> None:
    """Disturb and invade every equilibrium (engine exact, size 2000, 400 replicates, unless flags say otherwise)."""
    from analysis import map_figures, save, stability_experiment
    from meanfield import equilibria

    with progress_bar("states", sum(state.feasible for state in equilibria(scenario.community))) as advance:
        table = stability_experiment(scenario, invaders=invaders, workers=workers, progress=advance)
    if out:
        save(
            out,
            {"measurements": table, "stability": map_figures.stability(table, scenario.community.species)},
        )
    print_json({"measurements": table}) if as_json else print_table(table, 100)


def _present(
    result: Any, out: Path | None, changes: dict[str, float], tolerance: float, as_json: bool
) -> None:
    import analysis
    from analysis.digest import refuse_sweep
    from analysis.findings import findings, headline

    settings = result.scenario.run
    common = {"seed": settings.seed, "approximate": settings.engine == "leap"}
    if result.scenario.sweep:
        if changes:
            refuse_sweep(result)
        subject, table = result, analysis.sweep_table(result)
        content, sentences = {"points": table}, ["These results are approximate."] * common["approximate"]
    else:
        subject = analysis.compare(result, changes=changes, tolerance=tolerance)
        table, sentences = (
            subject.species,
            [*findings(subject), f"\nVerdict: {subject.verdict}. {headline(subject)}"],
        )
        content = {
            key: getattr(subject, key)
            for key in ("verdict", "reason", "checks", "species", "outcomes", "good_size")
        }
        content |= {"attractor": subject.fate.label, "findings": findings(subject)}
    report = analysis.write_report(subject, out) if out else None
    if as_json:
        for warning in filter(lambda sentence: sentence.startswith("Warning"), sentences):
            note(warning)
        return print_json(content | common | {"report": report and str(report)})
    print_table(table)
    print("\n".join(sentences + ([f"Report: {report}"] if report else [])))
