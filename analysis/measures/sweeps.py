"""A sweep's answers and predicted attractors, beside its observed outcomes."""

from collections.abc import Iterable
from itertools import groupby

import numpy as np
import pandas as pd

from abm.engines.job import Batch
from analysis.answer.extended import extended, has_extension
from analysis.answer.sentence import answer
from analysis.ensemble_summary import EnsembleSummary, end_states, summarise
from analysis.intervals import share_interval
from meanfield import Community, InputError, NotApplicableError, solve, threshold
from meanfield.errors import positive
from meanfield.law.presence import involved
from meanfield.law.timeline import up_to, well_mixed
from meanfield.stability.attractors import Fate, where_it_rests
from meanfield.stability.thresholds import ThresholdMap
from meanfield.text import some
from scenarios import Run, Scenario
from scenarios.runs.run import batches, ceiling_at

_HELD = ("holds_until", "holds_until_low", "holds_until_high")


def sweep_table(run: Run, *, tolerance: float = 0.05) -> pd.DataFrame:
    """A row for each point and observed `state`, with its `survivors` and its `share` (95% interval `low` to `high`).

    `equations`, `holds_until` (95% interval `holds_until_low` to `holds_until_high`) and `reason` are the point's
    answer, as in `Comparison.equations`; in weather or on a landscape, `extended_equations` is added.
    `predicted` is the ODE's attractor, and `as_predicted` the share of the point's replicates that ended with the
    species that it keeps, and nearest to it if these have several states; overflow counts as a blow-up.

    Examples:
        >>> import syneco
        >>> sweep = syneco.load("washout", engine="exact", seed=1, sweep={"size": [100, 2000]})
        >>> table = syneco.sweep_table(syneco.simulate(sweep))
        >>> list(table.drop_duplicates("point")["equations"])
        ['hold-on-average', 'hold']
    """
    tolerance = positive("tolerance", tolerance)
    points, rows = run.scenario.points(), []
    is_extended = has_extension(run.scenario)
    first_pass, second_pass = (groupby(batches(run), key=lambda pair: pair[0]) for _ in range(2))
    for point, group in first_pass:
        scenario, ensemble = run.scenario.at(points[point]), summarise(batch for _, batch in group)
        community = up_to(scenario.community, scenario.run.until).rounded(scenario.run.size)
        fate = where_it_rests(well_mixed(community))
        stored = (batch for _, batch in next(second_pass)[1]) if is_extended else ()
        equations, further, held, reason = _answers(
            scenario, ceiling_at(run, point), community, stored, ensemble, fate, tolerance
        )
        about = (
            {"point": point} | points[point] | {"equations": equations} | dict(zip(_HELD, held, strict=True))
        )
        if is_extended:
            about["extended_equations"] = further
        ends = end_states(community, ensemble, scenario.run.size)
        states, survivors = ends["state"], ends.groupby("state")["survivors"].unique()
        about |= {"predicted": fate.label, "as_predicted": _as_predicted(community, ensemble, fate, states)}
        for state, count in states.value_counts().items():
            share, low, high = share_interval(count, len(ensemble.end))
            observed = {
                "state": state,
                "survivors": some(sorted(survivors[state]), 3, "; "),
                "replicates": count,
            }
            observed |= {"share": share, "low": low, "high": high}
            rows.append(about | observed | {"reason": reason})
    return pd.DataFrame(rows)


def _answers(
    scenario: Scenario, ceiling: int, community: Community, stored: Iterable[Batch], ensemble: EnsembleSummary,
    fate: Fate, tolerance: float,
) -> tuple[str, str, list[float], str]:  # fmt: skip
    """That of the plain equations and that of the extended ones; until when the plain ones held, and why."""
    try:
        ode = solve(community, until=scenario.run.until, samples=scenario.run.samples)
    except NotApplicableError as obstacle:  # one such point must not cost the others their answers
        return "undecided", "undecided", [np.nan] * 3, f"The ODE cannot be followed to the end: {obstacle}."
    found = answer(scenario, ceiling, ensemble, ode, fate, tolerance)
    further = found.answer
    if has_extension(scenario):
        try:
            further = extended(
                scenario, community, stored, ensemble, found, ode, fate, ceiling, tolerance
            ).answer.answer
        except NotApplicableError:
            further = "undecided"
    held = found.until, found.until_low, found.until_high
    return found.answer, further, [np.nan if each is None else each for each in held], found.reason


def _as_predicted(community: Community, ensemble: EnsembleSummary, fate: Fate, states: pd.Series) -> float:
    if fate.kind == "unbounded":
        return float(ensemble.overflow.mean())
    if fate.kind == "equilibrium" and fate.equilibrium and fate.equilibrium.letter:
        return float((states == fate.label).mean())
    lasting = involved(community)
    lasting[list(fate.washed_out)] = False
    return float((((ensemble.end > 0) == lasting).all(axis=1) & ~ensemble.overflow).mean())


def varied_names(run: Run) -> list[str]:
    sweep = run.scenario.sweep
    return [name for name in sweep if len(sweep[name]) > 1] or list(sweep)[:1]


def sweep_diagram(run: Run) -> ThresholdMap | None:
    """The deterministic diagram over the same ranges, if the sweep is over one or two of the ODE's parameters."""
    sweep, varied = run.scenario.sweep, varied_names(run)
    fixed = run.scenario.at({name: values[0] for name, values in sweep.items() if name not in varied})
    axes = {name: np.linspace(min(sweep[name]), max(sweep[name]), 21).tolist() for name in varied}
    try:
        return threshold(up_to(fixed.community, fixed.run.until), axes)
    except InputError:
        return None
