"""The command that goes from a lab's observations to a scenario."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from syneco import options
from syneco.console import note, print_blocks, print_record
from syneco.options import Json, Overwrite, naming_flags
from syneco.output import Output
from syneco.progress import watch


@naming_flags
def fit(
    data: Annotated[
        Path, Argument(metavar="DATA", help="Counts or densities over time: CSV, TSV or a workbook.")
    ],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write fitted.toml, the report and the tables here.")
    ] = None,
    model: Annotated[
        str | None,
        Option(metavar="SCENARIO", help="Fit this scenario's parameters; Lotka-Volterra if left out."),
    ] = None,
    fix: Annotated[
        list[str] | None,
        Option(metavar="NAME[=VALUE]", help="Hold a parameter, at the model's value or at this."),
    ] = None,
    error: Annotated[str, Option(metavar="log|normal", help="The scale on which errors are even.")] = "log",
    demographic: Annotated[
        bool, Option("--demographic", help="Allow for chance births and deaths, and estimate the size.")
    ] = False,
    environmental: Annotated[
        bool,
        Option(
            "--environmental", help="Allow for good and bad years, and estimate each growth rate's variance."
        ),
    ] = False,
    select: Annotated[
        list[str] | None, Option(metavar="COLUMN=A,B", help="Use only the rows with these values.")
    ] = None,
    species: Annotated[
        list[str] | None,
        Option(metavar="[NAME=]COLUMN", help="Use these species only, perhaps by other names."),
    ] = None,
    by: Annotated[list[str] | None, Option(metavar="COLUMN", help="What tells populations apart.")] = None,
    time: Annotated[str | None, Option(metavar="COLUMN", help="Which column holds the time.")] = None,
    value: Annotated[
        str | None, Option(metavar="COLUMN", help="In long form, which holds the abundance.")
    ] = None,
    dates: Annotated[
        str | None, Option(metavar="day-first|month-first", help="How to read 1/2/2024.")
    ] = None,
    sheet: options.Sheet = None,
    seed: Annotated[int, Option(help="Of the search and the intervals.")] = 1,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Fit a community to observations over time, with intervals and no starting guess."""
    from analysis.findings.of_runs.fit import FitFindings
    from analysis.fitting.request import posed, solved
    from scenarios.files.series.reading import Choices, read_series

    choices = Choices(
        sheet=sheet, time=time, value=value, dates=dates, by=by or (), species=_species(species or []),
        select=_selection(select or []),
    )  # fmt: skip
    held = dict.fromkeys(each.strip() for each in fix or [] if "=" not in each)
    held |= options.numbers("--fix", [each for each in fix or [] if "=" in each])
    problem, template = posed(read_series(data, choices), model, held)
    observed = problem.data.to_frame().to_csv()
    output = Output(
        out,
        overwrite,
        FitFindings.FILES,
        template,
        observed,
        held,
        error,
        demographic,
        seed,
        *[True] * environmental,
    )
    for remark in problem.data.notes:
        note(remark)
    from meanfield.text import printable

    name = printable(data.stem)
    findings = FitFindings(
        solved(
            problem,
            template,
            name,
            error,
            demographic=demographic,
            environmental=environmental,
            seed=seed,
            watch=watch,
        )
    )
    if not as_json:  # before the figures are drawn
        print_blocks(findings.blocks())
    if out:
        from analysis.reports.report import write_fit

        report = write_fit(findings, out, overwrite=overwrite, request=output.request)
        if not as_json:
            print(f"Wrote {out / 'fitted.toml'} and {report}")
    if as_json:
        print_record(findings)


def _species(given: list[str]) -> dict[str, str]:
    """A comma parts several names."""
    pairs = (part.partition("=") for each in given for part in each.split(","))
    return {ours.strip(): (theirs or ours).strip() for ours, _, theirs in pairs}


def _selection(given: list[str]) -> dict[str, list[str]]:
    from meanfield import InputError

    found: dict[str, list[str]] = {}
    for each in given:
        column, is_pair, values = each.partition("=")
        if not is_pair:
            raise InputError(f"--select takes COLUMN=VALUE, not {each!r}")
        found.setdefault(column.strip(), []).extend(values.split(","))
    return found
