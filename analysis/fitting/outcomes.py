"""Where the equations end up, for each plausible set of parameters."""

from collections import Counter
from itertools import combinations

import numpy as np
import pandas as pd

from analysis.phrases import listed, percent
from meanfield.law.community import Floats

from .model.problem import Problem

SPANS = 100  # of the data, for which the equations are followed
LOST = 1e-9  # of a species' usual density
_MOST_SETS, _TIMES, _SWING = 200, 200, 0.05
_FEW = 0.05  # of the sets
BLOW_UP, UNKNOWN = "blow-up", "unknown"


def outcomes_of(problem: Problem, draws: Floats) -> pd.DataFrame:
    """A row for each `state` that some set leads to, with its `survivors`, whether they are still `moving`,
    whether they are all the species and so `coexist`, and its `share`."""
    population, species = problem.populations[problem.main], problem.model.species
    equations, values, starts = problem.all_together(draws[:_MOST_SETS])
    usual, last = problem.usual[equations.present], problem.model.formulas.last_change
    # Irregular times, so that no cycle can hide between them.
    times = population.start + last + SPANS * problem.span * np.linspace(0.03, 1, _TIMES) ** 1.5
    found: Counter[tuple[str, str, bool, bool]] = Counter()
    for k in range(len(values)):
        states = equations.solved(
            values[k, None], starts[k, None], population.start, times, tolerance=1e-6, patience=2
        )[0]
        shares = equations.densities(states[np.isfinite(states).all(axis=1)]) / usual
        if equations.has_run_away or len(shares) < _TIMES // 4:
            found[BLOW_UP if equations.has_run_away else UNKNOWN, "", False, False] += 1
            continue
        late = shares[-len(shares) // 4 :]
        alive = late.min(axis=0) > LOST
        survivors = np.array(equations.present)[alive].tolist()
        swings = bool((np.ptp(np.log(late[:, alive]), axis=0) > _SWING).any())
        names = ", ".join(species[i] for i in survivors)
        found[problem.model.state_label(survivors), names, swings, bool(alive.all())] += 1
    rows = [(*outcome, count / len(values)) for outcome, count in found.most_common()]
    return pd.DataFrame(rows, columns=["state", "survivors", "moving", "coexist", "share"])


def why_unknown(problem: Problem, outcomes: pd.DataFrame, undetermined: list[list[str]]) -> str | None:
    """Why the outcomes' shares would say more about the search than about the data, if they would."""
    shared = {each.name for each in problem.unknowns[: problem.shared]}
    free = [name for group in undetermined for name in group if name in shared]
    present, species = [set(each.equations.present) for each in problem.populations], problem.model.species
    strangers = [
        pair
        for pair in combinations(sorted(set().union(*present)), 2)
        if not any(map(set(pair).issubset, present))
    ]
    if free and strangers:
        return f"{listed([species[i] for i in strangers[0]])} never meet in the data"
    if (lost := outcomes["share"][outcomes["state"] == UNKNOWN].sum()) > _FEW:
        return f"the equations of {percent(lost)} of the plausible parameter sets could not be followed"
    if free and _FEW < outcomes["share"][outcomes["coexist"]].sum() < 1 - _FEW:
        return "the plausible parameter sets disagree, and the data leave some parameters free"
    return None
