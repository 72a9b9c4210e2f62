"""Commands that simulate or read a run."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from syneco import options
from syneco.console import note, print_json, print_relations, print_table, progress_bar
from syneco.options import Json, Out, takes_scenario

if TYPE_CHECKING:
    import pandas as pd

    from scenarios import Run, Scenario


@takes_scenario()
def run(
    scenario: "Scenario",
    out: options.RunFolder,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    no_report: options.NoReport = False,
    tolerance: options.Tolerance = 0.05,
    as_json: Json = False,
) -> None:
    """Simulate, say whether the equations hold, and report."""
    _simulate_and_present(scenario, out, workers, scheduler, no_report, tolerance, as_json)


@takes_scenario()
def sweep(
    scenario: "Scenario",
    out: options.RunFolder,
    vary: options.Vary = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    no_report: options.NoReport = False,
    tolerance: options.Tolerance = 0.05,
    as_json: Json = False,
) -> None:
    """Simulate at each point of a grid of parameters."""
    swept = scenario.change(sweep=options.grid(scenario, vary))
    _simulate_and_present(swept, out, workers, scheduler, no_report, tolerance, as_json)


def compare(
    folder: Annotated[Path, Argument(metavar="DIR", help="A run folder.")],
    changes: options.Changes = None,
    out: Out = None,
    tolerance: options.Tolerance = 0.05,
    as_json: Json = False,
) -> None:
    """Say whether the equations hold in a stored run.

    With --set, which changes the theory only, DIR is left as it is.
    """
    from meanfield import InputError
    from scenarios import open_run

    changed, stored = options.numbers("--set", changes), open_run(folder)
    if not stored.scenario.sweep:
        return _present_comparison(stored, out or (None if changed else folder), changed, tolerance, as_json)
    if changed:
        raise InputError(f"--set applies to a single ensemble, and {folder} holds a sweep")
    _present_sweep(stored, out or folder, tolerance, as_json)


@takes_scenario(engine="exact", size=2000, replicates=400)
def stability(
    scenario: "Scenario",
    invaders: options.Invaders = 3,
    out: Out = None,
    workers: options.Workers = None,
    as_json: Json = False,
) -> None:
    """Disturb and invade every equilibrium.

    Where neither the scenario nor a flag says otherwise: engine exact, size 2000 and 400 replicates.
    """
    import analysis
    from meanfield import equilibria
    from scenarios import to_toml
    from scenarios.scenario import seeded

    print_relations(scenario, as_json)
    scenario = seeded(scenario)
    settings = {key: getattr(scenario.run, key) for key in ("engine", "size", "replicates", "seed")}
    with progress_bar("states", sum(state.feasible for state in equilibria(scenario.community))) as advance:
        table = analysis.stability_experiment(scenario, invaders=invaders, workers=workers, progress=advance)
    if out:
        files = {"measurements": table, "stability": analysis.plot(table), "scenario.toml": to_toml(scenario)}
        analysis.save(out, files)
    if as_json:
        return print_json({"measurements": table} | settings)
    print("Engine {engine}, size {size:g}, {replicates:,} replicates, seed {seed}.".format(**settings))
    print_table(table, 100)
    if table["observed"].isna().any():
        print(
            "A blank was not measured: the residents are too few or unstable, the rate is too slow, or the "
            "populations overflowed or died out."
        )


def _simulate_and_present(
    scenario: "Scenario", out: Path, workers: int | None, scheduler: str | None, no_report: bool,
    tolerance: float, as_json: bool,
) -> None:  # fmt: skip
    from meanfield.errors import positive
    from scenarios import simulate

    positive("--tolerance", tolerance)
    print_relations(scenario, as_json)
    with progress_bar("replicates", scenario.point_count * scenario.run.replicates) as advance:
        result = simulate(scenario, out=out, workers=workers, scheduler=scheduler, progress=advance)
    if no_report:
        _present_stored(result, out, as_json)
    elif scenario.sweep:
        _present_sweep(result, out, tolerance, as_json)
    else:
        _present_comparison(result, out, {}, tolerance, as_json)


def _present_stored(result: "Run", out: Path, as_json: bool) -> None:
    statuses, provenance = result.replicates["status"], _provenance(result)
    overflowed = _warn_of_overflow(statuses)
    if as_json:
        return print_json({"replicates": len(statuses), "overflowed": overflowed} | provenance)
    print(f"{len(statuses):,} {'approximate ' * provenance['approximate']}replicates are in {out}")


def _present_sweep(result: "Run", out: Path, tolerance: float, as_json: bool) -> None:
    from analysis import sweep_table
    from analysis.findings.of_comparison import sweep_findings
    from analysis.reports.report import write_sweep_report

    table = sweep_table(result, tolerance=tolerance)
    report, sentences = write_sweep_report(result, table, out), sweep_findings(result, table)
    _warn_of_overflow(result.replicates["status"])
    if as_json:
        return print_json(
            {"points": table, "findings": sentences, "report": str(report)} | _provenance(result)
        )
    print("", *sentences, sep="\n")
    print_table(table.drop(columns="reason"))
    print(f"Report: {report}")


def _present_comparison(
    result: "Run", out: Path | None, changes: dict[str, float], tolerance: float, as_json: bool
) -> None:
    import analysis
    from analysis.findings.of_comparison import findings, headlines

    comparison = analysis.compare(result, changes=changes, tolerance=tolerance)
    equations = comparison.equations
    if not as_json:
        print("", *headlines(comparison), sep="\n")
        print_table(comparison.species)
        print(*findings(comparison), "", sep="\n", flush=True)
    report = str(analysis.write_report(comparison, out)) if out else None
    if as_json:
        _warn_of_overflow(comparison.end_states["state"])
        answer = {key: getattr(equations, key) for key in ("answer", "reason", "until", "replicates_needed")}
        keys = ("verdict", "reason", "checks", "species", "outcomes", "extinctions", "good_size")
        content = {"equations": answer} | {key: getattr(comparison, key) for key in keys}
        content |= {"attractor": comparison.fate.label, "findings": findings(comparison), "report": report}
        return print_json(content | _provenance(result))
    if report:
        print(f"Report: {report}")
    print(f"Equations: {equations.answer}. Verdict: {comparison.verdict}.")


def _provenance(result: "Run") -> dict[str, Any]:
    return {"seed": result.scenario.run.seed, "approximate": result.scenario.run.approximate}


def _warn_of_overflow(endings: "pd.Series") -> int:
    overflowed = int((endings == "overflow").sum())
    if overflowed:
        from analysis.findings.of_comparison import overflow_warning

        note(overflow_warning(overflowed))
    return overflowed
