"""The comparison in plain words."""

import numpy as np

from .comparison import Comparison
from .spatial import clustering


def headline(comparison: Comparison) -> str:
    return {
        "agrees": "The individuals agree with the theory for a population of this size",
        "differs": "The individuals differ from the theory by more than chance allows",
        "inconclusive": "The comparison is inconclusive",
    }[comparison.verdict] + f": {comparison.reason}."


def findings(comparison: Comparison) -> list[str]:
    return [_outcome(comparison), *_distance(comparison), *_caveats(comparison)]


def _outcome(comparison: Comparison) -> str:
    fate, total = comparison.fate, len(comparison.end_states)
    text = fate.description[0].upper() + fate.description[1:]
    if comparison.ode.blow_up_time is not None:
        text += f" (blow-up at t = {comparison.ode.blow_up_time:.4g})"
    if fate.equilibrium:
        proved = fate.certified and fate.equilibrium.stability == "stable"
        text += f", which is {'globally stable' if proved else fate.equilibrium.stability}"
    outcomes = comparison.outcomes
    ended = "; ".join(
        f"{row.replicates:,} {'overflowed' if row.state == 'overflow' else f'{row.state} ({row.survivors})'}"
        for row in outcomes.head(4).itertuples()
    )
    rest = f"; {outcomes['replicates'][4:].sum():,} otherwise" if len(outcomes) > 4 else ""
    return f"{text}. Of {total:,} replicates at t = {comparison.run.scenario.run.until:g}: {ended}{rest}."


def _distance(comparison: Comparison) -> list[str]:
    table = comparison.over_time.dropna(subset=["ode", "mean"])
    if comparison.ode.status != "ok" or not (table["ode"] > 0).any():
        return []
    by_species = table.assign(gap=(table["mean"] - table["ode"]).abs()).groupby("species", sort=False)
    level = by_species["ode"].mean().replace(0, np.nan)
    gap, spread = by_species["gap"].mean() / level, by_species["sd"].mean() / level
    text = f"Over the run the ensemble mean is furthest from the plain ODE for {gap.idxmax()}, by {gap.max():.2%} on average."
    if spread.notna().any():
        text += (
            f" Births and deaths come one at a time, so single replicates scatter around that mean, by up to "
            f"{spread.max():.2%} ({spread.idxmax()})."
        )
    if comparison.verdict == "agrees":
        text += " The gap is sampling error plus the shift, of order 1/size, that the theory predicts."
    elif comparison.species["extinct"][
        comparison.species["ode"] * comparison.run.scenario.run.size > 1
    ].any():
        text += " Some replicates lost a species that the ODE keeps; the ODE has no way to do that."
    if comparison.good_size is None:
        return [text]
    return [
        text,
        f"A single well-mixed replicate under the standard rules stays within about {100 * comparison.tolerance:g}% "
        f"of the ODE from about size {float(f'{comparison.good_size:.2g}'):,.15g}.",
    ]


def _caveats(comparison: Comparison) -> list[str]:
    run, scenario = comparison.run, comparison.run.scenario
    notes = []
    if overflowed := int(comparison._ensemble.overflow.sum()):
        notes.append(
            f"Warning: {overflowed:,} replicates passed max_population and were stopped with status overflow. "
            "Means over time cover only the replicates still running."
        )
    if len(comparison.end_states) < scenario.run.replicates:
        notes.append(
            f"The run is unfinished: {len(comparison.end_states):,} of {scenario.run.replicates:,} replicates."
        )
    if comparison.changes:
        changed = ", ".join(f"{name} = {value:g}" for name, value in comparison.changes.items())
        notes.append(f"On the theory's side only: {changed}.")
    if scenario.run.engine == "leap":
        notes.append("These results are approximate: the leap engine takes many events at a time.")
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
