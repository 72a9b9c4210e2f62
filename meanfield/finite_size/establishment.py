"""A few invaders at a washed-out state, as a linear birth-death process (Kendall 1948) or another branching process."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import shortest_path

from meanfield.errors import whole
from meanfield.law.community import Floats
from meanfield.stability.states.state import Equilibrium

MOST_INVADERS = 10**9
_MOST_ITERATIONS, _CRITICAL = 60, 1e-12


class _Invaders(NamedTuple):
    """For one individual of each absent species. Its deaths include becoming one of another species."""

    births: Floats
    deaths: Floats
    dying_out: Floats  # the chance that its line does
    reproduction_number: Floats


def establishment(state: Equilibrium, *, invaders: int = 1) -> pd.DataFrame:
    """For each absent species, the chance 1 - (death / birth)^invaders that its line goes on breeding for ever.

    The residents are taken to stay at the equilibrium, which needs them to be many and internally stable. With
    events that change several individuals, the chance is that of the branching process they make. It is NaN for a
    species whose rates are not in proportion to its few members, as under a constant harvest. The
    `reproduction_number` R0 is the factor from one generation to the next, shared by the stages of a life cycle.

    Examples:
        >>> import syneco
        >>> without_prey = syneco.equilibrium(syneco.model("dependent-prey", d1=1.7), "E4")
        >>> syneco.establishment(without_prey, invaders=3)["chance"].round(2).tolist()
        [0.61]
    """
    invaders = whole("invaders", invaders, 1, MOST_INVADERS)
    found = _invaders(state)
    return pd.DataFrame(
        {
            "state": state.label,
            "species": list(state.invasion_rates),
            "birth_rate": found.births,
            "death_rate": found.deaths,
            "invasion_rate": state.invasion,
            "chance": 1 - found.dying_out**invaders,
            "reproduction_number": found.reproduction_number,
        }
    )


def _invaders(state: Equilibrium) -> _Invaders:
    """A branching process of several types. NaN where the rare do not act each on their own."""
    absent, types = state.absent, np.eye(len(state.absent))
    changes, steady, rates = state.community.law.rates_of_the_rare(state.density, absent)
    steps = np.sign(np.nan_to_num(rates))[:, :, None] * changes
    offspring = steps + types[:, None]
    barred = (offspring < 0).any(axis=2)
    sound = np.isfinite(rates).all(axis=1) & ~(changes.T * (steady != 0)).any(axis=1)
    doomed = (state.invasion == -np.inf) & ~(changes.T * (steady != 0)).any(axis=1) & (not state.has_jacobian)
    rates = np.where((sound & ~doomed)[:, None] & ~barred, np.abs(rates), 0)
    offspring, sound = np.maximum(offspring, 0), sound | doomed
    leads_to = _closure(np.einsum("ie,iej->ij", rates, offspring) > 0)
    deaths = (rates * np.maximum(-np.einsum("iei->ie", steps), 0)).sum(axis=1)
    births, numbers = _generations(rates, offspring, leads_to & leads_to.T)
    # One who lives on without breeding, as the recovered do, is no line.
    lasting = (leads_to & (numbers > 1 + _CRITICAL) & (state.invasion != 0)).any(axis=1)
    dying_out = np.ones(len(absent))
    dying_out[lasting] = _dying_out(rates[lasting], offspring[lasting][:, :, lasting])
    found = _Invaders(births, np.where(doomed, np.inf, deaths), dying_out, numbers)
    # A line is as unknown as any that it gives rise to.
    return _Invaders(*(np.where((leads_to & ~sound).any(axis=1), np.nan, column) for column in found))


def _closure(links: np.ndarray) -> np.ndarray:
    """Which type leads to which, in any number of steps or none."""
    return np.isfinite(shortest_path(links.astype(float))) if len(links) else links


def _generations(rates: Floats, offspring: Floats, is_same_cycle: np.ndarray) -> tuple[Floats, Floats]:
    """Each type's rate of births into its life cycle, and that cycle's reproduction number.

    That is the spectral radius of the next-generation matrix (Diekmann, Heesterbeek and Metz 1990).
    An event is a passage if the individual is replaced by just one other. All other newcomers are births.
    """
    birth_rates, numbers = np.zeros((2, len(rates)))
    for members in np.unique(is_same_cycle, axis=0):
        own_rates, after = rates[members], offspring[members][:, :, members]
        types = np.eye(members.sum())[:, None]
        stays = types * (np.einsum("iei->ie", after) > 0)[:, :, None]
        carried_on = np.where((after.sum(axis=2) == 1)[:, :, None], after, stays)
        births = np.einsum("ie,iej->ij", own_rates, after - carried_on)
        passages = np.einsum("ie,iej->ij", own_rates, types - carried_on)
        birth_rates[members] = births.sum(axis=1)
        if not births.any():
            continue
        if np.linalg.matrix_rank(passages, tol=_CRITICAL * np.abs(passages).max()) < len(passages):
            numbers[members] = np.inf  # some never die
        else:
            numbers[members] = np.abs(np.linalg.eigvals(np.linalg.solve(passages, births))).max()
    return birth_rates, numbers


def _dying_out(rates: Floats, offspring: Floats) -> Floats:
    """The least fixed point of the offspring's generating function, which Newton's method reaches from below."""
    shares, chances = rates / rates.sum(axis=1, keepdims=True), np.full(len(rates), 1e-100)
    for _ in range(_MOST_ITERATIONS if len(rates) else 0):
        terms = shares * np.prod(chances**offspring, axis=2)
        slopes = np.einsum("ie,iej->ij", terms, offspring) / chances
        step = np.linalg.lstsq(np.eye(len(chances)) - slopes, terms.sum(axis=1) - chances, rcond=1e-12)[0]
        chances = np.clip(chances + step, 1e-100, 1)
        if (np.abs(step) <= 1e-15 * chances).all():
            break
    return chances
