"""Whether the simulation matches finite-size theory: every check that applies, judged together."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm.engines.catalogue import ENGINES
from analysis.ensemble_summary import EnsembleSummary
from analysis.intervals import Interval
from analysis.phrases import counted, listed
from meanfield import Community, NotApplicableError
from meanfield.finite_size.noise.along_trajectory import Fluctuations
from meanfield.law.community import Floats, Ints
from meanfield.law.landscape.landscape import landscape_of
from meanfield.law.timeline import epoch_numbers, output_times
from meanfield.stability.attractors import Fate
from scenarios import Scenario

from .checks import FEWEST_REPLICATES, Check, judge
from .landscape_checks import landscape_checks
from .step_checks import step_checks
from .steps_on_a_timeline import forecasts_in_weather
from .trajectory_checks import trajectory_checks
from .trajectory_expectation import expect

_VERDICTS = {
    "agrees": "the individuals do what chance predicts for a population of this size",
    "differs": "the individuals do not do what chance alone predicts for a population of this size",
    "inconclusive": "whether the individuals do what chance predicts for a population of this size is not known",
}


class Verdict(NamedTuple):
    verdict: str
    reason: str
    checks: pd.DataFrame


def reach_verdict(
    scenario: Scenario,
    ceiling: int,
    community: Community,
    ensemble: EnsembleSummary,
    theory: Fluctuations | None,
    fate: Fate,
    interventions: pd.DataFrame | None = None,
    by_place: Iterable[tuple[int, Floats, Ints]] = (),
) -> Verdict:
    """`community`, `theory` and `fate` are the theory's side, which may have other parameters than `scenario`."""
    settings, replicates = scenario.run, len(ensemble.end)
    if replicates < FEWEST_REPLICATES:
        reason = f"too few replicates: a verdict needs {FEWEST_REPLICATES}, not {replicates}"
        return Verdict("inconclusive", reason, judge([]))
    bias = ENGINES[settings.engine].bias
    checks = _of_the_start(community, ensemble, settings.size)
    # After an overflow the replicates that are left are no fair sample of the whole trajectory.
    landscape = scenario.space and landscape_of(community, scenario.space)
    landscape = None if landscape and landscape.is_well_mixed else landscape
    if theory and not landscape and not ensemble.overflow.any():
        expected = expect(theory, fate, settings.size, bias=bias)
        checks += trajectory_checks(expected, ensemble, settings.size) if expected else []
    in_weather = partial(forecasts_in_weather, settings.seed or 0, interventions)
    size, times = settings.size, output_times(settings.until, settings.samples)
    try:
        if landscape:
            checks += landscape_checks(
                landscape, by_place, ensemble, size=size, times=times, seed=settings.seed or 0
            )
        else:
            checks += step_checks(
                community, ensemble.sample, size=size, times=times, ceiling=ceiling, bias=bias,
                forecast_steps=in_weather if community.formulas.has_timeline else None,
            )  # fmt: skip
    except NotApplicableError as obstacle:
        if not checks:
            return Verdict("inconclusive", str(obstacle), judge([]))
    table = judge(checks)
    failed = table[~table["passed"]]
    if len(failed):
        kinds = ", ".join(failed["check"].unique())
        return Verdict(
            "differs", f"{len(failed)} of {len(table)} checks fail ({kinds}) {_against(failed)}", table
        )
    passing = f"all {len(table)} checks pass" if len(table) > 1 else "the one check passes"
    return Verdict("agrees", f"{passing} {_against(table)}", table)


def verdict_in_words(verdict: str) -> str:
    return _VERDICTS[verdict]


def verdict_sentence(verdict: str, reason: str, checks: pd.DataFrame) -> str:
    """For a reader, without the names of the theories, which stand in the `reason` and in the table of checks."""
    if verdict == "agrees":
        reason = (
            f"all {len(checks)} statistical checks pass"
            if len(checks) > 1
            else "the one statistical check passes"
        )
    elif verdict == "differs":
        failed = checks[~checks["passed"]]
        fail, kinds = "fails" if len(failed) == 1 else "fail", ", ".join(failed["check"].unique())
        reason = f"{len(failed)} of {counted(len(checks), 'statistical check')} {fail} ({kinds})"
    return f"{_VERDICTS[verdict].capitalize()}: {reason}."


def _against(checks: pd.DataFrame) -> str:
    return "against " + listed([f"the {theory}" for theory in checks["theory"].unique()])


def _of_the_start(community: Community, ensemble: EnsembleSummary, size: float) -> list[Check]:
    """The first counts are certain, so a theory that was given other ones fails outright."""
    if epoch_numbers(community, 0.0) or community.formulas.recurring:
        return []
    predicted, observed, replicates = community.initial_counts(size), ensemble.sample[0, 0], len(ensemble.end)

    def check(i: int) -> Check:
        exactly = Interval(observed[i], observed[i], observed[i])
        return Check(
            "start",
            community.species[i],
            "starting counts",
            "t = 0",
            replicates,
            predicted[i],
            0,
            lambda _: exactly,
        )

    return [check(i) for i in np.flatnonzero(predicted != observed).tolist()]
