"""What the expansion along the trajectory expects of an ensemble, and how far that can be trusted."""

from dataclasses import dataclass

import numpy as np

from meanfield.finite_size.noise.along_trajectory import Fluctuations
from meanfield.finite_size.prediction import LARGEST_RELATIVE_NOISE
from meanfield.law.causes import can_die_out, rate_table
from meanfield.law.community import Floats
from meanfield.stability.attractors import Fate

from .checks import LEAP_MEAN_ERROR, LEAP_VARIANCE_ERROR, SAFETY

_LARGEST_CORRECTION = 0.3  # of a variance; beyond it the expansion is not converging
_LARGEST_LOSS = 0.1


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


def expect(theory: Fluctuations, fate: Fate, size: float, *, approximate: bool) -> Expectation | None:
    """None without a stable state, and where counts are too small for the expansion along the trajectory."""
    community, state = theory.community, fate.equilibrium
    assert theory.next_mean is not None and theory.next_covariance is not None  # noqa: PT018
    if state is None or state.stability_from_start != "stable" or not community.initial.any():
        return None
    persisting, fading = list(state.present), list(fate.washed_out)
    variance, next_variance = theory.variance, np.einsum("tii->ti", theory.next_covariance)
    course = theory.course
    relative = course.relative_noise
    mortal, activity = can_die_out(community), rate_table(community).per_capita(state.density).sum(axis=0)
    loss = 0.0
    for i in persisting:
        diverges = (
            np.abs(course.next_variance[:, i]) > _LARGEST_CORRECTION * course.variance[:, i] + 1e-6 / size**2
        )
        if relative[:, i].max() > LARGEST_RELATIVE_NOISE or diverges.any():
            return None
        if i in mortal:  # a Gaussian's weight at zero, tried once in each lifetime: a generous bound
            at_zero = np.exp(-0.5 / np.maximum(relative[:, i], 0.01) ** 2)
            loss += at_zero.max() + activity[i] * float(np.trapezoid(at_zero, course.time))
    if loss > _LARGEST_LOSS:
        return None
    # A term that changes sign is zero where the ones after it are not, so the largest so far is used.
    mean_error = np.maximum.accumulate(np.abs(theory.next_mean) / np.maximum(theory.ode, 1e-100)) * theory.ode
    sd = np.sqrt(variance)
    mean_allowance = (
        SAFETY * mean_error + 3 * loss * sd + (LEAP_MEAN_ERROR if approximate else 1e-7) * theory.ode
    )
    share = 10 * loss + (LEAP_VARIANCE_ERROR if approximate else 1e-5)
    covariance_allowance = SAFETY * np.abs(theory.next_covariance[-1]) + share * np.outer(sd[-1], sd[-1])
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
        extinct[i] = (chance, SAFETY * abs(refined - chance) + min(chance, 1 - chance) / 4 + 1e-3)
    return Expectation(theory, persisting, fading, mean_allowance, covariance_allowance, loss, extinct)


def _extinct_chance(mean: float, variance: float, founders: float) -> float:
    """For independent lineages that are geometric if alive, as in a linear birth-death process."""
    if mean < 1e-5:
        return 1.0
    mean_if_alive = max(1, (max(variance, 0) / mean + mean / founders + 1) / 2)
    return float(max(0, 1 - mean / founders / mean_if_alive) ** founders)
