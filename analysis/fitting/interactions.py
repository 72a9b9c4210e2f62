"""Which effects of one species on another the data show."""

import numpy as np

from analysis import quantiles
from meanfield.law.community import Floats
from meanfield.law.parameters import slot_of
from meanfield.law.relations import influences

from .model.problem import Problem

_MOST_SETS = 60


def shown_effects(problem: Problem, z: Floats, bounds: Floats, draws: Floats) -> np.ndarray:
    """A row for each affected species. An effect is shown if its interval excludes zero, or if it was not fitted.

    The intervals are widened until they hold together, or a large community would always show some that are not there.
    """
    model, n = problem.model, len(problem.model.species)
    slots = [slot_of(model, each.name) for each in problem.unknowns[: problem.shared]]
    coefficients = {slot.position: k for k, slot in enumerate(slots) if slot.field == "effects"}
    #: How many times the half of its interval fits between each effect and zero.
    clearance = np.full((n, n), np.inf)
    if model.formulas.has_events:
        clearance = _of_formulas(problem, z, draws)
    for place, k in coefficients.items():
        unknown, value = problem.unknowns[k], problem.numbers(z)[k]
        half = abs(z[k] - bounds[int(value < 0 and not unknown.keeps_sign), k])
        clearance[place] = (1 if unknown.keeps_sign else abs(value) / unknown.unit) / half
    np.fill_diagonal(clearance, np.inf)
    tested = max(int((clearance != np.inf).sum()), 1)
    return clearance > quantiles.of_normal(0.025 / tested) / quantiles.of_normal(0.025)


def _of_formulas(problem: Problem, z: Floats, draws: Floats) -> Floats:
    """Several parameters may make one effect, so the plausible sets give its interval."""
    main = problem.populations[problem.main]
    start = problem.community(z, main).initial
    best, *others = (
        influences(problem.community(each, main).starting_at(start)) for each in (z, *draws[:_MOST_SETS])
    )
    # Only the spread towards zero counts, and an outlier no more than a set at zero.
    shortfalls = (1 - np.array(others) / best).clip(0, 1)
    half = quantiles.of_normal(0.025) * np.sqrt(2 * (shortfalls**2).mean(axis=0))
    return np.where((best == 0) | (half < 1e-9), np.inf, 1 / half)
