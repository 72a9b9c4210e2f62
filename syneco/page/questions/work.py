"""What a question does, in its own process. It is the work of `run` and of `persistence`, shown as HTML."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from markupsafe import Markup

from analysis.answer.extended import has_extension
from analysis.comparison import answer_alone, compare
from analysis.figures.of_runs.trajectories import draw_trajectories
from analysis.figures.style import figure_bytes
from analysis.findings.findings import Block
from analysis.findings.of_runs.comparison import ComparisonFindings
from analysis.findings.of_runs.persistence import PersistenceFindings
from analysis.measures.persistence.request import assessed
from analysis.reports.report import write_findings
from meanfield import NotApplicableError
from meanfield.display import paragraph, table
from meanfield.finite_size.reading_notes.notes import reading_notes
from scenarios.runs.simulation import simulate_with
from syneco.page.setup import Setup

#: Takes fields of a `Reply`, as they become known.
Tell = Callable[..., None]
_HEADLINES = 3  # the answer, its evidence and the verdict


def do_the_equations_hold(setup: Setup, folder: Path, tell: Tell) -> None:
    settings, done = setup.scenario.run, 0

    def advance(more: int) -> None:
        nonlocal done
        done += more
        tell(doing=f"{done:,} of {settings.replicates:,} replicates", share=done / settings.replicates)

    run = simulate_with(setup.scenario, setup.rules, out=folder, progress=advance)
    tell(doing="Comparing with the equations", share=None)
    first = answer_alone(run)
    tell(
        doing="Checking against the theory",
        answer=first.answer,
        opening=_html([first.headline, first.evidence]),
    )
    findings = ComparisonFindings(comparison := compare(run))
    blocks = list(findings.blocks())
    headlines = _HEADLINES + has_extension(setup.scenario)
    how = f"Engine {run.scenario.run.engine}, {settings.replicates:,} replicates, seed {settings.seed}."
    tell(
        doing="Drawing",
        opening=_html([*blocks[:headlines], *reading_notes(setup.scenario.community)]),
        details=_html([*blocks[headlines:], how]),
    )
    tell(doing="Writing the report", figure=figure_bytes(draw_trajectories(comparison), ["png"])[0])
    tell(report=write_findings(findings, folder, overwrite=False).read_bytes())


def how_long_does_it_last(setup: Setup, _: Path, tell: Tell) -> None:
    if setup.rules.name:
        raise NotApplicableError(
            f"No persistence is given: its methods know only the standard rules, not those of {setup.rules.name}. "
            "The answer says who died out in the replicates."
        )

    @contextmanager
    def watch(title: str) -> Iterator[Callable[[float], None]]:
        tell(doing=title.capitalize(), share=None)
        yield lambda share: tell(share=share)

    scenario = setup.scenario
    result = assessed(
        scenario, watch, survive=None, risk=None, method=None, temporary=False, effort=1.0, workers=None
    )
    fate, headline, *rest = PersistenceFindings(result).blocks()
    tell(opening=_html([headline, fate, *rest, *reading_notes(scenario.community)]))


def _html(blocks: list[Block]) -> str:
    parts = (paragraph(each) if isinstance(each, str) else table(each.frame) for each in blocks)
    return str(Markup("").join(parts))
