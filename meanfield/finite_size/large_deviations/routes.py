"""The likeliest route from the attractor to the loss of a group of species.

The search starts from the attractor itself, which costs nothing. It lowers the density at the path's end little by
little, gives the path more time at its start while that helps, and then halves its steps until the action settles.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from meanfield.law.community import Floats
from meanfield.law.losses import Group

from .descent import Trial, descended
from .hamiltonian import Hamiltonian
from .metastable_state import MetastableState

# The density at the end, as a share of the least that the attractor has.
_LEVELS = (0.9, 0.75, 0.6, 0.45, 0.3, 0.2, 0.12, 0.06, 0.02, 5e-3, 1e-3, 1e-4, 1e-5)
_FEWEST_STEPS, _STEPS_IN_A_LAP, _MOST_STEPS = 100, 24, 6000
_FIRST_RELAXATIONS, _FIRST_LAPS = 5, 6  # the time that the path has at first; the lesser counts
_ROUGH, _FINE, _ACCURATE = 1e-4, 1e-7, 1e-4  # shares of the action
_LEAST_ERROR, _ERROR_IN_CHAOS = 1e-3, 0.3
_MOST_EXTENSIONS = 6
_AS_GOOD_AS_LOST = 2e-3  # of a group's trough


@dataclass(frozen=True)
class Route:
    """`action` is the exponent of the wait for this loss, and `error` is a generous estimate of its own.

    If the search led `through` the loss of another group, it ended there, and the action means nothing. The arrays
    have a row for each point of the path, and a column for each species of the community.
    """

    group: Group
    action: float
    error: float
    through: Group | None
    times: Floats
    densities: Floats
    momenta: Floats
    action_so_far: Floats


def route_to_loss(metastable: MetastableState, group: Group, others: Sequence[Group] = ()) -> Route | None:
    """None if the search finds no path that the events allow."""
    members = np.array([np.isin(metastable.species, each) for each in (group, *others)], dtype=float)
    troughs = (metastable.samples[1] @ members.T).min(axis=0)
    trial = _on_the_attractor(metastable, members[0])
    for share in _LEVELS:
        trial, _ = descended(_lowered(trial, share * troughs[0]), _ROUGH, 30)
        if not trial.tilted:
            return None
        trial = _remeshed(_trimmed(trial))
        left = (np.exp(trial.logs) @ members.T).min(axis=0) / troughs
        if left.argmin() and left.min() < min(_AS_GOOD_AS_LOST, share / 10):
            return _route(trial, group, trial.action, 0.0, others[left.argmin() - 1])
    if not metastable.repeats:  # chaos offers endless ways out, of which only one is searched
        trial, _ = descended(trial, _ROUGH, 30)
        return _route(trial, group, trial.action, _ERROR_IN_CHAOS * trial.action, None)
    trial, of_time = _with_time_enough(trial)
    trial, action, of_steps = _refined(trial)
    last_members = trial.level * abs(float(trial.group @ trial.momenta[-1]))
    error = max(3 * (of_time + of_steps), _LEAST_ERROR * action)
    return _route(trial, group, action + last_members, error, None)


def _route(trial: Trial, group: Group, action: float, error: float, through: Group | None) -> Route | None:
    if not trial.tilted:
        return None
    densities, momenta = np.zeros((2, len(trial.costs), len(trial.metastable.community.species)))
    (densities[:, trial.metastable.species], times), momenta[:, trial.metastable.species] = (
        trial.middles,
        trial.momenta,
    )
    so_far = np.cumsum(trial.costs) - trial.costs / 2
    return Route(group, action, error, through, times, densities, momenta, so_far)


def _on_the_attractor(metastable: MetastableState, group: Floats) -> Trial:
    """It ends at the group's deepest trough."""
    times, densities = metastable.samples
    end = times[np.argmin(densities @ group)]
    duration = min(_FIRST_RELAXATIONS * metastable.relaxation, _FIRST_LAPS * metastable.lap)
    if metastable.moves:
        steps = 4 * _STEPS_IN_A_LAP * int(np.ceil(duration / metastable.lap))
        before = np.linspace(duration, 0, max(steps, _FEWEST_STEPS) + 1)
    else:
        steps = max(int(_STEPS_IN_A_LAP * duration / metastable.lap), _FEWEST_STEPS)
        before = metastable.quickest * np.expm1(
            np.linspace(np.log1p(duration / metastable.quickest), 0, steps + 1)
        )
    hamiltonian = Hamiltonian(metastable.community.law, metastable.species)
    guess = np.zeros((len(before) - 1, len(group)))
    return Trial(hamiltonian, metastable, group, end - before, metastable.logs(end - before), guess)


def _lowered(trial: Trial, level: float) -> Trial:
    """The group goes on falling at about the rate that it has, while the others stand still."""
    totals = np.log(np.exp(trial.logs[-2:]) @ trial.group)
    x, times = trial.middles
    flows = trial.hamiltonian.rates(x[-1:], times[-1:])[0] @ np.abs(trial.hamiltonian.changes @ trial.group)
    rate = (totals[0] - totals[1]) / (trial.times[-1] - trial.times[-2])
    rate = max(
        rate, min(max(1 / trial.metastable.relaxation, 1 / trial.metastable.lap), flows / trial.level) / 4
    )
    fall = np.log(trial.level / level)
    shares = np.linspace(0, 1, 9)[1:]
    return trial.through(
        np.append(trial.times, trial.times[-1] + shares * fall / rate),
        np.vstack([trial.logs, trial.logs[-1] - np.outer(shares * fall, trial.group)]),
        np.vstack([trial.momenta, np.tile(trial.momenta[-1], (len(shares), 1))]),
        level,
        trial.phase,
    )


def _trimmed(trial: Trial) -> Trial:
    """With time to spare, a path passes the level early and waits below it."""
    below = np.flatnonzero(np.exp(trial.logs[:-1]) @ trial.group < trial.level)
    if not len(below) or below[0] < 3:
        return trial
    nodes = slice(below[0] + 1)
    return trial.through(
        trial.times[nodes], trial.logs[nodes], trial.momenta[: below[0]], trial.level, trial.phase
    )


def _with_time_enough(trial: Trial) -> tuple[Trial, float]:
    """Also returns what the last extension gained."""
    trial, _ = descended(trial, _FINE, 60)
    for _ in range(_MOST_EXTENSIONS):
        longer, _ = descended(_started_earlier(trial), _FINE, 60)
        gain = trial.action - longer.action
        if not gain > _ACCURATE * trial.action:
            return (longer if gain > 0 else trial), max(gain, 0.0)
        trial, _ = descended(_remeshed(longer), _FINE, 60)
    return trial, gain


def _started_earlier(trial: Trial) -> Trial:
    metastable = trial.metastable
    laps = np.clip(3 * metastable.relaxation / metastable.lap, _FIRST_LAPS, 3 * _FIRST_LAPS)
    extra = min(trial.times[-1] - trial.times[0], laps * metastable.lap)
    steps = int(
        np.ceil(
            max(
                _STEPS_IN_A_LAP * extra / metastable.lap,
                30,
                metastable.moves * extra / np.diff(trial.times).mean(),
            )
        )
    )
    earlier = trial.times[0] - np.linspace(extra, 0, steps + 1)[:-1]
    return replace(
        trial,
        times=np.append(earlier, trial.times),
        logs=np.vstack([metastable.logs(earlier + trial.phase), trial.logs]),
        guess=np.vstack([np.zeros((steps, len(trial.group))), trial.momenta]),
    )


def _refined(trial: Trial) -> tuple[Trial, float, float]:
    """The error falls as the square of the step, which gives a better action (Richardson) and a bound on its error."""
    actions = [trial.action]
    while True:
        halves = np.interp(np.arange(2 * len(trial.times) - 1) / 2, np.arange(len(trial.times)), trial.times)
        trial, has_settled = descended(_on_mesh(trial, halves), _FINE, 60)
        actions.append(trial.action)
        better = np.diff(actions) / 3 + actions[1:]
        error = abs(better[-1] - (better[-2] if len(better) > 1 else actions[-1]))
        if not has_settled:
            error = max(error, abs(actions[-1] - actions[-2]))
        if not error > _ACCURATE * trial.action or 2 * len(halves) > _MOST_STEPS:
            return trial, float(better[-1]), float(error)


def _remeshed(trial: Trial) -> Trial:
    """Steps are short where the action grows, where densities change fast, and where the path bends."""
    steps, (x, times) = np.diff(trial.times), trial.middles
    speeds = np.diff(trial.logs, axis=0) / steps[:, None]
    weights = (x / x.max(axis=0)) ** 0.25
    needs = [
        np.sqrt(np.abs(np.gradient(trial.momenta, times, axis=0) * speeds * x).sum(axis=1)),
        np.abs(speeds * weights).max(axis=1),
        np.sqrt(np.abs(np.gradient(speeds, times, axis=0) * weights).max(axis=1)),
        np.ones(len(steps)),
    ]
    shares = gaussian_filter1d(sum(need * steps / max(need @ steps, 1e-300) for need in needs), 1.5)
    laps = (trial.times[-1] - trial.times[0]) / trial.metastable.lap
    count = int(
        np.clip(_STEPS_IN_A_LAP * laps * (1 + trial.metastable.moves), _FEWEST_STEPS, _MOST_STEPS / 4)
    )
    marks = np.append(0, np.cumsum(shares))
    return _on_mesh(trial, np.interp(np.linspace(0, marks[-1], count + 1), marks, trial.times))


def _on_mesh(trial: Trial, times: Floats) -> Trial:
    middles = (times[1:] + times[:-1]) / 2
    guess = np.column_stack([np.interp(middles, trial.middles[1], each) for each in trial.momenta.T])
    straight = np.column_stack([np.interp(times, trial.times, each) for each in trial.logs.T])
    trials = (
        trial.through(times, logs, guess, trial.level, trial.phase)
        for logs in (CubicSpline(trial.times, trial.logs)(times), straight)
    )
    return min(trials, key=lambda each: each.action)
