"""A few invaders at a washed-out state, as a linear birth-death process (Kendall 1948) or another branching process."""

import numpy as np
import pandas as pd

from meanfield.errors import whole
from meanfield.law.causes import rate_table
from meanfield.law.community import Floats
from meanfield.law.formulas.derivatives import derivative
from meanfield.law.formulas.evaluation import Evaluator
from meanfield.law.formulas.tape import recorded
from meanfield.law.formulas.tree import density
from meanfield.stability.states.state import Equilibrium

MOST_INVADERS = 10**9
_MOST_ITERATIONS = 60


def establishment(state: Equilibrium, *, invaders: int = 1) -> pd.DataFrame:
    """For each absent species, the chance 1 - (death / birth)^invaders that its line never dies out.

    The residents are taken to stay at the equilibrium, which needs them to be many and internally stable. With
    events that change several individuals, the chance is that of the branching process they make. It is NaN for a
    species whose rates are not in proportion to its few members, as under a constant harvest.

    Examples:
        >>> import meanfield
        >>> without_prey = meanfield.equilibrium(meanfield.model("dependent-prey", d1=1.7), "E4")
        >>> meanfield.establishment(without_prey, invaders=3)["chance"].round(2).tolist()
        [0.61]
    """
    invaders = whole("invaders", invaders, 1, MOST_INVADERS)
    births, deaths, dying_out = _of_formulas(state) if state.community.law.typed else _of_causes(state)
    rows = [
        (state.label, name, births[i], deaths[i], rate, 1 - dying_out[i] ** invaders)
        for i, (name, rate) in zip(state.absent, state.invasion_rates.items(), strict=True)
    ]
    return pd.DataFrame(
        rows, columns=["state", "species", "birth_rate", "death_rate", "invasion_rate", "chance"]
    )


def _of_causes(state: Equilibrium) -> tuple[Floats, Floats, Floats]:
    """For each species, its rates of birth and death, and the chance that one individual's line dies out."""
    births, deaths = rate_table(state.community).per_capita(state.density)
    dying_out = np.ones(len(births))
    invading = np.array(state.absent, dtype=np.int64)[state.invasion > 0]
    dying_out[invading] = deaths[invading] / births[invading]
    return births, deaths, dying_out


def _of_formulas(state: Equilibrium) -> tuple[Floats, Floats, Floats]:
    """The same for a branching process of several types. NaN where the rare do not act each on their own."""
    law, absent = state.community.law, state.absent
    table, births, deaths, dying_out = law.events, *np.full((3, len(law.species)), np.nan)
    changes = table.changes[:, absent]
    slopes = [derivative(event.rate, density(i)) for i in absent for event in table]
    evaluated = Evaluator(recorded([*(event.rate for event in table), *slopes]), law.all_values)(
        state.density
    )
    steady, *by_invader = evaluated.reshape(-1, len(table))
    rates = np.where(changes.any(axis=1), np.array(by_invader).reshape(len(absent), len(table)), 0)
    steps = np.sign(np.nan_to_num(rates))[:, :, None] * changes
    offspring = steps + np.eye(len(absent))[:, None]
    barred = (offspring < 0).any(axis=2)
    sound = np.isfinite(rates).all(axis=1) & ~(changes.T * (steady != 0)).any(axis=1)
    rates = np.where(sound[:, None] & ~barred, np.abs(rates), 0)
    for _ in absent:  # a line is as unknown as any that it gives rise to
        sound &= ~((rates[:, :, None] * offspring > 0) & ~sound).any(axis=(1, 2))
    own = np.einsum("iei->ie", steps)
    births[absent], deaths[absent] = ((rates * np.maximum(side, 0)).sum(axis=1) for side in (own, -own))
    dying_out[absent] = _dying_out(rates, np.maximum(offspring, 0))
    unknown = np.array(absent, dtype=np.int64)[~sound]
    births[unknown] = deaths[unknown] = dying_out[unknown] = np.nan
    return births, deaths, dying_out


def _dying_out(rates: Floats, offspring: Floats) -> Floats:
    """The least fixed point of the offspring's generating function, which Newton's method reaches from below."""
    total = rates.sum(axis=1, keepdims=True)
    shares, chances = rates / np.where(total > 0, total, 1), np.full(len(rates), 1e-100)
    for _ in range(_MOST_ITERATIONS):
        terms = shares * np.prod(chances**offspring, axis=2)
        slopes = np.einsum("ie,iej->ij", terms, offspring) / chances
        step = np.linalg.lstsq(np.eye(len(chances)) - slopes, terms.sum(axis=1) - chances, rcond=1e-7)[0]
        chances = np.clip(chances + step, 1e-100, 1)
    return np.where((chances > 1 - 1e-6) | (total[:, 0] == 0), 1, chances)
