"""What a report holds."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from analysis.comparison import SPECIES_HEADERS, Comparison
from analysis.findings.findings import figure_of
from meanfield import Community
from meanfield.law.relations import web_of
from meanfield.law.writing.event_list import EventList
from meanfield.stability.survey import Survey
from scenarios import Run

from .painters import Drawing
from .state_results import readable_equilibria

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from analysis.findings.of_runs.fit import FitFindings


class Section(NamedTuple):
    name: str  # of its files
    title: str
    caption: str
    drawing: Drawing | None = None
    table: pd.DataFrame | None = None
    headers: Mapping[str, str] = {}  # for the page, where they differ from those of the file


def fit_sections(findings: "FitFindings") -> list[Section]:
    fit = findings.fit
    of_residuals = (
        "Each observation against its forecast from those before it."
        if fit.is_demographic
        else "The data less the fit."
    )
    return [
        Section(
            "fit", "The data over the fit",
            "The shaded band is the uncertainty of the fitted solution. The dotted lines are of another kind: they "
            "hold the best fit's simulated individuals, and depend on the size. Neither includes observation error.",
            partial(figure_of, fit),
        ),
        Section(
            "residuals", "Residuals", f"{of_residuals} They should scatter about 0.",
            partial(figure_of, fit, "residuals"),
        ),
        Section(
            "parameters", "Parameters", "The names are those that --set and --fix take.",
            table=findings.readable_parameters(),
        ),
        Section(
            "outcomes", "Where the plausible parameters lead",
            "A species counts as lost once it falls to a billionth of its usual density.", table=fit.outcomes,
        ),
    ]  # fmt: skip


def ensemble_sections(comparison: Comparison) -> list[Section]:
    run = comparison.run

    def drawn(name: str, title: str, caption: str, table: pd.DataFrame | None = None) -> Section:
        return Section(name, title, caption, partial(_draw_comparison, comparison, name), table)

    on_the_landscape = [
        drawn(
            "space", "Space or small numbers?",
            "The first replicate at its last stored time, beside the spatial equations. In the table, a random scatter "
            "has dispersion 1 and neighbour correlation 0.",
            comparison.clustering if run.scenario.space else None,
        ),
        Section("film", "The film", "The same, from the start to the end.", partial(_film, comparison)),
        drawn("occupancy", "Occupancy", "The share of the places that hold at least one individual."),
    ]  # fmt: skip
    return [
        drawn("trajectories", "Over time", "The individuals in colour, the ODE dashed. A lost species counts as 0."),
        drawn(
            "distance", "How far from the equations",
            "The three measures behind the answer, each with its limit. Distances are relative to the ODE, or to its "
            "peak for a species that it washes out.",
        ),
        drawn(
            "weather", "Weather or small numbers?",
            "The first replicate, and the equations that its own weather drives. The table splits the variance of the "
            "densities among all replicates, on average over the run: the weather's part is that of the driven "
            "equations, and the demographic part is the scatter about them. The two add up to the total only "
            "while that scatter is small.",
            comparison.variance,
        ),
        *(on_the_landscape if run.scenario.space else ()),
        Section(
            "species", "At the end", "The mean of all counts a lost species as 0, as the figure over time does.",
            table=comparison.species, headers=SPECIES_HEADERS,
        ),
        drawn(
            "outcomes", "Where the replicates ended",
            "A replicate is labelled by the equilibrium that has its survivors, however far from it the counts are.",
            comparison.outcomes,
        ),
        drawn(
            "extinction", "Who went extinct when",
            "With 95% intervals. A replicate that had not lost the species when it ended is censored.",
            comparison.extinctions if (comparison.survival["survival"] < 1).any() else None,
        ),
        Section(
            "checks", "Checks",
            "Each row sets a measure of the replicates beside what a theory of finite populations predicts. An "
            "expansion approximates the noise about the ODE, from the start or restarted from a replicate's counts. "
            "All intervals hold together with at least 95% confidence. A check passes if its interval comes within "
            "the allowance (the theory's own error) of the prediction. Failed checks come first.",
            table=comparison.checks.sort_values("passed", kind="stable") if len(comparison.checks) else None,
        ),
        drawn("phase_planes", "Phase planes", "The most strongly coupled pairs."),
        drawn("equilibria", "Equilibria", _about_states(comparison._survey), _existing(comparison)),
        drawn(
            "lyapunov", "Global stability",
            "V never rises along the ODE. Individuals are not bound by it: noise keeps it above zero.",
        ),
        drawn("lives", "Lives", "Everyone who died in the first replicate."),
    ]  # fmt: skip


def diagram_section(community: Community, shown: np.ndarray | None = None) -> Section:
    effects = web_of(community, shown).effects
    has_effects = np.count_nonzero(effects) > np.count_nonzero(effects.diagonal())
    caption = "Wider lines are stronger effects, as they typically are near the start." * bool(has_effects)
    caption += " Only the effects that the data show are drawn." * (shown is not None)
    return Section(
        "interactions", "Who affects whom", caption.strip(), partial(_draw_diagram, community, shown)
    )


def events_section(listing: EventList) -> Section:
    return Section("events", "The events", " ".join(listing.explanation), table=listing.to_frame())


def sweep_sections(run: Run, table: pd.DataFrame) -> list[Section]:
    caption = "A replicate is labelled by the equilibrium that has its survivors at the end time."
    return [Section("points", "Answers and outcomes", caption, partial(_draw_sweep, run, table), table)]


def _draw_comparison(comparison: Comparison, kind: str) -> "Figure":
    """Like those below, it imports Matplotlib where it is run, and no more of our figures than it needs."""
    from analysis.figures.of_runs.kinds import KINDS

    return KINDS[kind](comparison)


def _film(comparison: Comparison) -> bytes:
    from analysis.figures.of_runs.landscape.maps import film

    return film(comparison)


def _draw_diagram(community: Community, shown: np.ndarray | None) -> "Figure":
    from analysis.figures.of_equations.interactions import draw_interactions

    return draw_interactions(community, shown)


def _draw_sweep(run: Run, table: pd.DataFrame) -> "Figure":
    from analysis.figures.of_experiments.sweep import draw_sweep

    return draw_sweep(run, table)


def _about_states(found: Survey) -> str:
    return found.note or (
        "Every state that exists."
        if found.complete
        else "The states that a search found; there may be others."
    )


def _existing(comparison: Comparison) -> pd.DataFrame | None:
    if not comparison._survey.states:
        return None
    table = readable_equilibria(comparison.community).query("feasible")
    # The verdict comes before the densities, which can fill the page's width.
    first = ["label", "stability", "kind", "global"]
    table = table[[*first, *table.columns.drop([*first, "feasible", "reason", "continuum"])]]
    return table.sort_values("stability", key=lambda column: column == "unstable", kind="stable")
