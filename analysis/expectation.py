"""What the finite-size theory expects of an ensemble, how far that can be trusted, and where not at all."""

from dataclasses import dataclass

import numpy as np

from abm.leap import TOLERANCE as LEAP_TOLERANCE
from meanfield import NotApplicableError
from meanfield.causes import can_die_out, rate_table
from meanfield.community import Floats
from meanfield.expansion import Fluctuations
from meanfield.fate import Fate
from meanfield.prediction import LARGEST_RELATIVE_NOISE

_SAFETY = 2  # the terms after the next one are taken to add up to no more than it
_LARGEST_CORRECTION = 0.3  # of a variance; beyond it the expansion is not converging
_LARGEST_LOSS = 0.1
_LEAP_MEAN_ERROR, _LEAP_VARIANCE_ERROR = 2 * LEAP_TOLERANCE**2, 0.03


@dataclass(frozen=True)
class Expectation:
    """An allowance is the error that the theory itself may have; a check passes within it."""

    theory: Fluctuations
    persisting: list[int]
    fading: list[int]  # present at the start, absent from the attractor
    mean_allowance: Floats  # (time, species)
    covariance_allowance: Floats  # at the end
    loss_allowance: float  # the share of replicates that may lose a persisting species
    fading_extinct: dict[int, tuple[float, float]]  # the chance of being gone by the end, and its allowance


def expect(theory: Fluctuations, fate: Fate, size: float, *, approximate: bool) -> Expectation:
    """Raises NotApplicableError with the reason where the theory makes no testable prediction."""
    community, state = theory.community, fate.equilibrium
    assert theory.next_mean is not None and theory.next_covariance is not None  # noqa: PT018
    if state is None:
        raise NotApplicableError(f"there is no stable state to compare with: {fate.description}")
    if state.stability_from_start != "stable":
        raise NotApplicableError(f"the equations end at {state.label}, which is {state.stability_from_start}")
    persisting = list(state.present)
    fading = [i for i in state.absent if community.initial[i] > 0]
    if not persisting and not fading:
        raise NotApplicableError("the community starts empty")
    variance, next_variance = theory.variance, np.einsum("tii->ti", theory.next_covariance)
    relative = np.sqrt(variance) / np.maximum(theory.ode, 1e-100)
    mortal, activity = can_die_out(community), rate_table(community).per_capita(state.density).sum(axis=0)
    loss = 0.0
    for i in persisting:
        name, worst = community.species[i], relative[:, i].max()
        if worst > LARGEST_RELATIVE_NOISE:
            raise NotApplicableError(
                f"counts of {name} are too small for the theory: they fluctuate by {min(worst, 99):.0%} of their mean"
            )
        if (np.abs(next_variance[:, i]) > _LARGEST_CORRECTION * variance[:, i] + 1e-6 / size**2).any():
            raise NotApplicableError(f"the expansion in 1/size does not converge for {name} at this size")
        if i in mortal:  # a Gaussian's weight at zero, tried once in each lifetime: a generous bound
            at_zero = np.exp(-0.5 / np.maximum(relative[:, i], 0.01) ** 2)
            loss += at_zero.max() + activity[i] * float(np.trapezoid(at_zero, theory.time))
    if loss > _LARGEST_LOSS:
        raise NotApplicableError(
            "counts are small enough, for long enough, that extinctions are to be expected"
        )
    # A term that changes sign is zero where the ones after it are not, so the largest so far is used.
    mean_error = np.maximum.accumulate(np.abs(theory.next_mean) / np.maximum(theory.ode, 1e-100)) * theory.ode
    sd = np.sqrt(variance)
    mean_allowance = (
        _SAFETY * mean_error + 3 * loss * sd + (_LEAP_MEAN_ERROR if approximate else 1e-7) * theory.ode
    )
    share = 10 * loss + (_LEAP_VARIANCE_ERROR if approximate else 1e-5)
    covariance_allowance = _SAFETY * np.abs(theory.next_covariance[-1]) + share * np.outer(sd[-1], sd[-1])
    extinct = {}
    for i in fading:
        mean, spread, start = (
            size * theory.mean[-1, i],
            size**2 * variance[-1, i],
            size * community.initial[i],
        )
        chance = _extinct_chance(mean, spread, start)
        refined = _extinct_chance(
            mean + size * theory.next_mean[-1, i], spread + size**2 * next_variance[-1, i], start
        )
        # A lone survivor's lineage is not quite a linear process; a quarter covers that in calibration.
        extinct[i] = (chance, _SAFETY * abs(refined - chance) + min(chance, 1 - chance) / 4 + 1e-3)
    return Expectation(theory, persisting, fading, mean_allowance, covariance_allowance, loss, extinct)


def _extinct_chance(mean: float, variance: float, founders: float) -> float:
    """For independent lineages that are geometric if alive, as in a linear birth-death process."""
    if mean < 1e-5:
        return 1.0
    mean_if_alive = max(1, (max(variance, 0) / mean + mean / founders + 1) / 2)
    return float(max(0, 1 - mean / founders / mean_if_alive) ** founders)
