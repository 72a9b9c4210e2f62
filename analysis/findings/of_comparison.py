"""The comparison in plain words, for the terminal and the report alike."""

from itertools import compress

import numpy as np
import pandas as pd

from analysis.comparison import Comparison
from analysis.ensemble_summary import IN_TRANSIT, OVERFLOWED
from analysis.measures.clustering import clustering
from analysis.phrases import counted, listed, percent, rounded_time, two_digits
from meanfield import certificate
from meanfield.stability.attractors import in_short
from meanfield.stability.survey import is_certified
from scenarios import Run

APPROXIMATE = "These results are approximate: the leap engine takes many events at a time."
_MOST_OUTCOMES = 4
_VERDICTS = {
    "agrees": "The individuals agree with the theory for a population of this size",
    "differs": "The individuals differ from the theory for a population of this size",
    "inconclusive": "The test against the theory for a population of this size is inconclusive",
}
_ANSWERS = {
    "hold": "hold",
    "hold-on-average": "hold on average",
    "fail": "fail",
    "undecided": "are undecided",
}


def headlines(comparison: Comparison) -> list[str]:
    """The answer, then the verdict."""
    return [comparison.equations.reason, f"{_VERDICTS[comparison.verdict]}: {comparison.reason}."]


def findings(comparison: Comparison) -> list[str]:
    return [
        f"{_long_run(comparison)} {_outcomes(comparison)}",
        *_first_loss(comparison),
        *_good_size(comparison),
        *_caveats(comparison),
    ]


def sweep_findings(run: Run, table: pd.DataFrame) -> list[str]:
    points = table.drop_duplicates("point")
    tally, shares = points["equations"].value_counts(), points["as_predicted"]
    answers = [f"{verb} at {tally[answer]:,}" for answer, verb in _ANSWERS.items() if answer in tally]
    total, wanted = table["replicates"].sum(), run.scenario.point_count * run.scenario.run.replicates
    sentences = [
        f"Of {counted(len(points), 'point')}, the equations {listed(answers)}.",
        f"At {(shares > 0.5).sum():,} of {counted(len(points), 'point')}, most replicates ended with the species "
        f"that the equations keep in the long run, or overflowed where they grow without bound; at the worst "
        f"point, {percent(shares.min())} did.",
        *_unfinished(total, wanted),
    ]
    if run.scenario.run.approximate:
        sentences.append(APPROXIMATE)
    return sentences


def overflow_warning(count: int) -> str:
    return f"Warning: {counted(count, 'replicate')} passed max_population and stopped with status overflow."


def _unfinished(stored: int, wanted: int) -> list[str]:
    return [f"The run is unfinished: {stored:,} of {wanted:,} replicates."] if stored < wanted else []


def _long_run(comparison: Comparison) -> str:
    fate = comparison.fate
    text = fate.description[0].upper() + fate.description[1:]
    if comparison.ode.ending:
        text += f" ({comparison.ode.ending})"
    if fate.kind == "equilibrium" and (state := fate.equilibrium):
        # `fate.certified` covers only the species present at the start, which is not global.
        if is_certified(state, certificate(comparison.community)):
            text += ", which is globally stable"
        elif state.stability == "unstable":
            text += ", which a species that is absent here could invade"
        elif not state.continuum:
            text += f", which is {state.stability}"
    return f"{text}."


def _outcomes(comparison: Comparison) -> str:
    outcomes, ends, species = comparison.outcomes, comparison.end_states, comparison.community.species
    phrases = []
    for state, count, _, survivors in outcomes.head(_MOST_OUTCOMES).to_numpy():
        example = np.argmax((ends["state"] == state) & (ends["survivors"] == survivors))
        who = in_short(species, list(compress(species, comparison._ensemble.end[example] > 0)))
        held = {OVERFLOWED: "overflowed", IN_TRANSIT: f"with {who}"}.get(state, f"with {who} (like {state})")
        phrases.append(f"{count:,} {held}")
    if len(outcomes) > _MOST_OUTCOMES:
        phrases.append(f"{outcomes['replicates'][_MOST_OUTCOMES:].sum():,} ended otherwise")
    until = comparison.run.scenario.run.until
    return f"Of {counted(len(ends), 'replicate')} at t = {until:g}: {'; '.join(phrases)}."


def _first_loss(comparison: Comparison) -> list[str]:
    if not (comparison._ensemble.extinction_time > 0).any():
        return []
    first = comparison.extinctions.iloc[-1]

    def with_interval(kind: str) -> str:
        low, high = first[f"{kind}_low"], first[f"{kind}_high"]
        interval = f" (95% interval {rounded_time(low)} to {rounded_time(high)})" if low < high else ""
        return f"a {kind} of {rounded_time(first[kind])}{interval}"

    known = [with_interval(kind) for kind in ("median", "mean") if np.isfinite(first[kind])]
    if first["method"] == "lower bound":
        known.append(f"a mean of at least {rounded_time(first['mean_low'])}")
    note = {
        "lower bound": f"; no estimate of the mean is given, because {first['reason']}",
        "constant risk assumed": ", if the steady risk late in the run lasts",
    }.get(first["method"], "")
    return [f"The time to the first loss of a species has {listed(known)}{note}."]


def _good_size(comparison: Comparison) -> list[str]:
    if comparison.good_size is None:
        return []
    washed_out = "; washed-out species measured against their peak" if comparison.fate.washed_out else ""
    return [
        f"From about size {two_digits(comparison.good_size)}, a single well-mixed replicate under the standard rules "
        f"stays within {percent(comparison.tolerance)} of the ODE up to t = {comparison.run.scenario.run.until:g} "
        f"(root mean square{washed_out})."
    ]


def _caveats(comparison: Comparison) -> list[str]:
    run, scenario = comparison.run, comparison.run.scenario
    notes = []
    if overflowed := int(comparison._ensemble.overflow.sum()):
        notes.append(
            f"{overflow_warning(overflowed)} Means over time cover only the replicates still running."
        )
    notes += _unfinished(len(comparison.end_states), scenario.run.replicates)
    if comparison.changes:
        changed = ", ".join(f"{name} = {value:g}" for name, value in comparison.changes.items())
        notes.append(f"On the theory's side only: {changed}.")
    if scenario.run.approximate:
        notes.append(APPROXIMATE)
    if run.rules:
        notes.append(
            f"The individuals follow the rules of {run.rules}, while the theory assumes the standard ones."
        )
    if scenario.space:
        notes.append("The individuals live on a grid, while the equations assume mixing.")
        dispersion = clustering(run).set_index("species")["dispersion"].dropna()
        if len(dispersion):
            notes.append(
                f"The patchiest species is {dispersion.idxmax()}: its counts per cell have {dispersion.max():.2f} "
                "times the variance of a random scatter."
            )
    if run.rules or scenario.space:
        notes += _final_densities(comparison)
    return notes


def _final_densities(comparison: Comparison) -> list[str]:
    final = comparison.over_time.tail(len(comparison.species)).dropna(subset=["ode", "mean"])
    shifts = [
        f"{row.species} {row.mean:.3g} against {row.ode:.3g}"
        + (f" ({row.mean / row.ode - 1:+.0%})" if row.ode > row.mean / 100 else "")
        for row in final.itertuples()
    ]
    return [f"Mean final density against the ODE: {'; '.join(shifts)}."] if shifts else []
