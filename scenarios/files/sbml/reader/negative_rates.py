"""Whether a reaction's rate can turn negative, where it would stop a run. As far as a trial shows."""

from collections.abc import Mapping, Sequence

import numpy as np

from meanfield.law.community import Floats
from meanfield.law.formulas.evaluation import Evaluator, Values
from meanfield.law.formulas.tape import recorded
from meanfield.law.formulas.tree import Formula

_TRIALS, _FOLLOWED, _MOVES = 400, 12, 4
_ROUNDING = 1e-12  # of the rates nearby


def trial_states(start: Floats, *, are_counts: bool) -> tuple[Floats, Floats]:
    """Small and large ones, shaped (species, trial), with a time for each."""
    generator = np.random.default_rng(0)
    states = 10 ** generator.uniform(-0.5, generator.uniform(0.5, 7, _TRIALS), (len(start), _TRIALS))
    times = 10 ** generator.uniform(-2, 4, _TRIALS)
    if are_counts:
        return np.floor(states), times
    usual = np.where(start > 0, start, start.max() or 1)[:, None]
    states[:, ::2] = usual * 10 ** generator.uniform(-4, 8, states[:, ::2].shape)
    return states, times


def turning_negative(
    rates: Sequence[Formula],
    changes: Sequence[Mapping[int, int]],
    values: Values,
    start: Floats,
    *,
    are_counts: bool,
) -> set[int]:
    """Among counts, one such as r*A*(1 - A/100) does not: it stops at zero, and nothing else carries A beyond."""
    evaluate = Evaluator(recorded(rates), values)
    states, times = trial_states(start, are_counts=are_counts)
    far = np.hstack([states, states * 1e6]) if are_counts else states
    times = np.resize(times, far.shape[1])
    moves = np.array([[change.get(i, 0) for change in changes] for i in range(len(start))], dtype=float)
    found = set()
    for k, trials in enumerate(evaluate(far, times)):
        negative = np.flatnonzero(trials < 0)[:_FOLLOWED]
        if any(
            not are_counts or _is_reached(evaluate, k, moves, start, far[:, j], times[j]) for j in negative
        ):
            found.add(k)
    return found


def _is_reached(
    evaluate: Evaluator, k: int, moves: Floats, start: Floats, negative: Floats, time: float
) -> bool:
    """Whether a few events lead into the region where rate k is negative, from its edge."""
    inside = start
    if evaluate(inside, float(time))[k] < 0:
        return True
    while np.abs(negative - inside).max() > 1:
        middle = np.floor((inside + negative) / 2)
        inside, negative = (inside, middle) if evaluate(middle, float(time))[k] < 0 else (middle, negative)
    rounding = _ROUNDING * abs(evaluate(negative, float(time))[k]) * max(1, negative.max())
    states = inside[:, None]
    for _ in range(_MOVES):
        reactions, sources = np.nonzero(
            evaluate(states, time) > np.where(np.arange(moves.shape[1]) == k, rounding, 0)[:, None]
        )
        states = np.unique(states[:, sources] + moves[:, reactions], axis=1)[:, :_TRIALS]
        if not (states := states[:, (states >= 0).all(axis=0)]).size:
            return False
        if (evaluate(states, time)[k] < -rounding).any():
            return True
    return False
