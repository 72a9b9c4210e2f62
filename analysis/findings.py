"""The comparison in plain words."""

from itertools import compress

import numpy as np
import pandas as pd

from meanfield import certificate
from meanfield.fate import in_short
from meanfield.tables import is_certified
from scenarios import Run

from .comparison import Comparison
from .digest import IN_TRANSIT, OVERFLOWED
from .spatial import clustering

APPROXIMATE = "These results are approximate: the leap engine takes many events at a time."


def headline(comparison: Comparison) -> str:
    return {
        "agrees": "The individuals agree with the theory for a population of this size",
        "differs": "The individuals differ from the theory by more than chance allows",
        "inconclusive": "The comparison is inconclusive",
    }[comparison.verdict] + f": {comparison.reason}."


def findings(comparison: Comparison) -> list[str]:
    return [_outcome(comparison), *_distance(comparison), *_caveats(comparison)]


def sweep_findings(run: Run, table: pd.DataFrame) -> list[str]:
    shares = table.drop_duplicates("point")["as_predicted"]
    total, wanted = table["replicates"].sum(), run.scenario.point_count * run.scenario.run.replicates
    return [
        f"At {(shares > 0.5).sum():,} of {len(shares):,} points most replicates ended where the equations say.",
        f"On average {shares.mean():.1%} of a point's replicates did; at the worst point, {shares.min():.1%}.",
        *_unfinished(total, wanted),
        *[APPROXIMATE] * (run.scenario.run.engine == "leap"),
    ]


def overflow_warning(count: int) -> str:
    return f"Warning: {count:,} replicates passed max_population and were stopped with status overflow."


def _unfinished(stored: int, wanted: int) -> list[str]:
    return [f"The run is unfinished: {stored:,} of {wanted:,} replicates."] if stored < wanted else []


def _outcome(comparison: Comparison) -> str:
    fate, total = comparison.fate, len(comparison.end_states)
    text = fate.description[0].upper() + fate.description[1:]
    if comparison.ode.blow_up_time is not None:
        text += f" (blow-up at t = {comparison.ode.blow_up_time:.4g})"
    if fate.equilibrium:
        # `fate.certified` covers only the species present at the start, which is not global.
        proved = is_certified(fate.equilibrium, certificate(comparison.community))
        text += f", which is {'globally stable' if proved else fate.equilibrium.stability}"
    outcomes, species = comparison.outcomes, comparison.community.species
    ensemble = comparison._ensemble
    phrases = []
    for state, count, _, survivors in outcomes.head(4).to_numpy():
        ends = comparison.end_states
        first = np.argmax((ends["state"] == state) & (ends["survivors"] == survivors))
        who = in_short(species, list(compress(species, ensemble.end[first] > 0)))
        where = {OVERFLOWED: "overflowed", IN_TRANSIT: f"in transit ({who})"}.get(
            state, f"at {state} ({who})"
        )
        phrases.append(f"{count:,} {where}")
    ended = "; ".join(phrases)
    rest = f"; {outcomes['replicates'][4:].sum():,} otherwise" if len(outcomes) > 4 else ""
    return f"{text}. Of {total:,} replicates at t = {comparison.run.scenario.run.until:g}: {ended}{rest}."


def _distance(comparison: Comparison) -> list[str]:
    table, size = comparison.over_time.dropna(subset=["ode", "mean"]), comparison.run.scenario.run.size
    if comparison.ode.status != "ok" or not (table["ode"] > 0).any():
        return []
    by_species = table.assign(gap=(table["mean"] - table["ode"]).abs()).groupby("species", sort=False)
    level = by_species["ode"].mean().replace(0, np.nan)
    gap, spread = by_species["gap"].mean() / level, by_species["sd"].mean() / level
    text = (
        f"Over the run the ensemble mean is furthest from the plain ODE for {gap.idxmax()}, "
        f"by {_two_digits(100 * gap.max())}% on average."
    )
    if spread.notna().any():
        text += (
            f" Births and deaths come one at a time, so single replicates scatter around that mean, by up to "
            f"{_two_digits(100 * spread.max())}% ({spread.idxmax()})."
        )
    if comparison.verdict == "agrees":
        text += " The gap is sampling error plus the shift, of order 1/size, that the theory predicts."
    elif comparison.species["extinct"][comparison.species["ode"] * size > 1].any():
        text += " Some replicates lost a species that the ODE keeps; the ODE has no way to do that."
    if comparison.good_size is None:
        return [text]
    return [
        text,
        f"A single well-mixed replicate under the standard rules stays within about {100 * comparison.tolerance:g}% "
        f"of the ODE from about size {_two_digits(comparison.good_size)}.",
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
    if scenario.run.engine == "leap":
        notes.append(APPROXIMATE)
    if run.rules:
        notes.append(f"The rules of {run.rules} depart from the equations. {_departure(comparison)}")
    if scenario.space:
        notes.append(
            f"The individuals live on a grid, while the equations assume mixing. {_departure(comparison)}"
        )
        dispersion = clustering(run).set_index("species")["dispersion"].dropna()
        if len(dispersion):
            notes.append(
                f"The patchiest species is {dispersion.idxmax()}: its counts per cell have {dispersion.max():.2f} "
                "times the variance of a random scatter."
            )
    return notes


def _departure(comparison: Comparison) -> str:
    final = comparison.over_time.tail(len(comparison.species)).dropna(subset=["ode", "mean"])
    shifts = [
        f"{row.species} {row.mean:.3g} against {row.ode:.3g}"
        + (f" ({row.mean / row.ode - 1:+.0%})" if row.ode > row.mean / 100 else "")
        for row in final.itertuples()
    ]
    return f"Mean final density against the ODE: {'; '.join(shifts)}." if shifts else ""


def _two_digits(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.15g}"
