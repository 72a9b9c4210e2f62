"""What the expansion along the trajectory expects of an ensemble, and how far that can be trusted."""

from dataclasses import dataclass

import numpy as np

from abm.engines.engine import Bias
from meanfield.finite_size.noise.along_trajectory import Fluctuations, TermsAtSteps
from meanfield.finite_size.noise.edges import SPREADS_TO_TIP, spreads_to_threshold
from meanfield.finite_size.prediction import LARGEST_RELATIVE_NOISE
from meanfield.law.community import Community, Floats
from meanfield.law.presence import can_die_out
from meanfield.stability.attractors import Fate
from meanfield.stability.states.state import Equilibrium

from .checks import SAFETY

_LARGEST_CORRECTION = 0.3  # of a variance; beyond it the expansion is not converging
_LARGEST_LOSS = 0.1  # the bound on the chance of losing a persisting species
_SOLVER_ERROR = Bias(mean=1e-7, variance=1e-5)  # of integrating the moment equations
# Replicates on their way to a loss stay in the moments, about so many standard deviations out.
_SPREADS_TO_A_LOSS = 3
# A lone survivor's lineage is not quite a linear process; this share of its chance covers that in calibration.
_BRANCHING_ERROR, _LEAST_BRANCHING_ERROR = 0.25, 1e-3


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


def expect(theory: Fluctuations, fate: Fate, size: float, *, bias: Bias | None) -> Expectation | None:
    """None without a stable state, and where counts are too small for the expansion along the trajectory."""
    state, bias = fate.equilibrium, bias or _SOLVER_ERROR
    assert theory.next_mean is not None and theory.next_covariance is not None  # noqa: PT018
    if state is None or state.stability_from_start != "stable" or not theory.community.initial.any():
        return None
    persisting, fading = list(state.present), list(fate.washed_out)
    if not _converges(theory.at_steps, persisting, size) or _may_tip(theory):
        return None
    loss = _bound_on_loss(theory.at_steps, state)
    if loss > _LARGEST_LOSS:
        return None
    sd = np.sqrt(theory.variance)
    # A term that changes sign is zero where the ones after it are not, so the largest so far is used.
    next_share = np.maximum.accumulate(np.abs(theory.next_mean) / np.maximum(theory.ode, 1e-100))
    mean_allowance = (SAFETY * next_share + bias.mean) * theory.ode + _SPREADS_TO_A_LOSS * loss * sd
    variance_share = (1 + _SPREADS_TO_A_LOSS**2) * loss + bias.variance
    covariance_allowance = SAFETY * np.abs(theory.next_covariance[-1]) + variance_share * np.outer(
        sd[-1], sd[-1]
    )
    extinct = {i: _gone_by_the_end(theory, i, size) for i in fading if _is_simple_line(theory.community, i)}
    return Expectation(theory, persisting, fading, mean_allowance, covariance_allowance, loss, extinct)


def _converges(at_steps: TermsAtSteps, persisting: list[int], size: float) -> bool:
    negligible = (1e-3 / size) ** 2  # a thousandth of an individual
    diverges = np.abs(at_steps.next_variance) > _LARGEST_CORRECTION * at_steps.variance + negligible
    too_noisy = at_steps.relative_noise > LARGEST_RELATIVE_NOISE
    return not (diverges | too_noisy)[:, persisting].any()


def _may_tip(theory: Fluctuations) -> bool:
    """Whether formulas put an edge or another basin within reach of the noise, which the expansion cannot see."""
    at_steps = theory.at_steps
    return (
        at_steps.near_an_edge
        or spreads_to_threshold(theory.community, at_steps.ode, at_steps.variance) < SPREADS_TO_TIP
    )


def _is_simple_line(community: Community, i: int) -> bool:
    """Its members come and go one at a time, and only by their own births and deaths."""
    table = community.law.formula_events
    touched = any(
        i == j for each in community.formulas.interventions for j, *_ in each.on_species(community.species)
    )
    return bool(table.proportional[i] and table.largest_steps[i] == 1 and not touched)


def _bound_on_loss(at_steps: TermsAtSteps, state: Equilibrium) -> float:
    """A Gaussian's weight at zero, tried once in each lifetime: a generous bound."""
    events = state.community.law.events_per_time(state.density)
    loss = 0.0
    for i in set(state.present) & set(can_die_out(state.community)):
        at_zero = np.exp(-0.5 / np.maximum(at_steps.relative_noise[:, i], 0.01) ** 2)
        loss += at_zero.max() + events[i] / state.density[i] * float(np.trapezoid(at_zero, at_steps.time))
    return loss


def _gone_by_the_end(theory: Fluctuations, i: int, size: float) -> tuple[float, float]:
    assert theory.next_mean is not None and theory.next_covariance is not None  # noqa: PT018
    mean, variance = size * theory.mean[-1, i], size**2 * theory.variance[-1, i]
    next_mean, next_variance = size * theory.next_mean[-1, i], size**2 * theory.next_covariance[-1, i, i]
    founders = size * theory.community.initial[i]
    chance = _extinct_chance(mean, variance, founders)
    refined = _extinct_chance(mean + next_mean, variance + next_variance, founders)
    branching_error = _BRANCHING_ERROR * min(chance, 1 - chance) + _LEAST_BRANCHING_ERROR
    return chance, SAFETY * abs(refined - chance) + branching_error


def _extinct_chance(mean: float, variance: float, founders: float) -> float:
    """For independent lineages that are geometric if alive, as in a linear birth-death process."""
    if mean < 1e-5:
        return 1.0
    mean_if_alive = max(1, (max(variance, 0) / mean + mean / founders + 1) / 2)
    return float(max(0, 1 - mean / founders / mean_if_alive) ** founders)
