"""Where the equations end up, for each plausible set of parameters."""

from collections import Counter

import numpy as np
import pandas as pd

from meanfield.law.community import Floats

from .model.problem import Problem

SPANS = 100  # of the data, for which the equations are followed
LOST = 1e-9  # of a species' usual density
_MOST_SETS, _TIMES, _SWING = 200, 200, 0.05
BLOW_UP, UNKNOWN = "blow-up", "unknown"


def outcomes_of(problem: Problem, draws: Floats) -> pd.DataFrame:
    """A row for each `state` that some set leads to, with its `survivors`, whether they are still `moving`,
    whether they are all the species and so `coexist`, and its `share`."""
    population, species = problem.populations[problem.main], problem.model.species
    equations, usual = population.equations, problem.usual[population.equations.present]
    last = problem.model.formulas.last_change
    # Irregular times, so that no cycle can hide between them.
    times = population.start + last + SPANS * problem.span * np.linspace(0.03, 1, _TIMES) ** 1.5
    values, starts = problem.lanes(draws[:_MOST_SETS], population)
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
