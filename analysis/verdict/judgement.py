"""Whether the simulation matches finite-size theory: every check that applies, judged together."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from abm.engines.catalogue import ENGINES
from analysis.ensemble_summary import EnsembleSummary
from analysis.intervals import Interval
from analysis.phrases import listed
from meanfield import Community, NotApplicableError
from meanfield.finite_size.noise.along_trajectory import Fluctuations
from meanfield.law.timeline import output_times, stage_numbers
from meanfield.stability.attractors import Fate
from scenarios import Scenario

from .checks import Check, judge
from .step_checks import step_checks
from .trajectory_checks import trajectory_checks
from .trajectory_expectation import expect

FEWEST_REPLICATES = 20
_VERDICTS = {
    "agrees": "The individuals agree with the theory for a population of this size",
    "differs": "The individuals differ from the theory for a population of this size",
    "inconclusive": "The test against the theory for a population of this size is inconclusive",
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
) -> Verdict:
    """`community`, `theory` and `fate` are the theory's side, which may have other parameters than `scenario`."""
    settings, replicates = scenario.run, len(ensemble.end)
    if replicates < FEWEST_REPLICATES:
        reason = f"too few replicates: a verdict needs {FEWEST_REPLICATES}, not {replicates}"
        return Verdict("inconclusive", reason, judge([]))
    bias = ENGINES[settings.engine].bias
    checks = _of_the_start(community, ensemble, settings.size)
    # After an overflow the replicates that are left are no fair sample of the whole trajectory.
    if theory and not ensemble.overflow.any():
        expected = expect(theory, fate, settings.size, bias=bias)
        checks += trajectory_checks(expected, ensemble, settings.size) if expected else []
    try:
        checks += step_checks(
            community, ensemble.sample, size=settings.size, times=output_times(settings.until, settings.samples),
            ceiling=ceiling, bias=bias,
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


def verdict_sentence(verdict: str, reason: str) -> str:
    return f"{_VERDICTS[verdict]}: {reason}."


def _against(checks: pd.DataFrame) -> str:
    return "against " + listed([f"the {theory}" for theory in checks["theory"].unique()])


def _of_the_start(community: Community, ensemble: EnsembleSummary, size: float) -> list[Check]:
    """The first counts are certain, so a theory that was given other ones fails outright."""
    if stage_numbers(community, 0.0):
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
