"""The papers' case by case study of a disturbance: every ordering of growth rates and of disturbances."""

from itertools import permutations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from meanfield.errors import NotApplicableError, whole
from meanfield.law.community import Community, Floats

from .equilibrium_states import with_survivors
from .perturbations import checked_disturbance, linear_reversals
from .states.state import Equilibrium

MAX_CASE_SPECIES = 4  # five would have 14,400 cases
_PURPOSE = "the orderings of growth rates are tabulated"


def ordering_case(
    state: Equilibrium, case: int, disturbance: ArrayLike | None = None
) -> tuple[Equilibrium, Floats]:
    """The state and disturbance of one numbered row of `ordering_cases`."""
    orders = _orders(state.community)
    growth_order, start_order = divmod(whole("case", case, 1, len(orders) ** 2) - 1, len(orders))
    return _reordered(state, orders[growth_order]), _dealt(
        checked_disturbance(state, disturbance), orders[start_order]
    )


def ordering_cases(state: Equilibrium, disturbance: ArrayLike | None = None, *, until: float) -> pd.DataFrame:
    """Every ordering of the growth rates with every ordering of the disturbances: 576 for four species.

    The community's own growth rates (their magnitudes) and the given disturbances are dealt out to the
    species in each order. Whichever of self-limitation and capacity was stated stays.
    """
    community, sizes = state.community, checked_disturbance(state, disturbance)
    orders = _orders(community)
    for what, values in (("growth rates", np.abs(community.growth)), ("disturbances", sizes)):
        if len(set(values)) < len(values):
            raise NotApplicableError(f"two {what} are equal, so they cannot be put in every strict order")
    rows: list[dict[str, object]] = []
    for growth_order in orders:
        reordered = _reordered(state, growth_order)
        growth_names = [f"{'d' if community.growth[i] < 0 else 'a'}{i + 1}" for i in growth_order]
        for start_order in orders:
            found = []
            if reordered.feasible:
                found = _in_short(community, linear_reversals(reordered, _dealt(sizes, start_order), until))
            rows.append(
                {
                    "case": len(rows) + 1,
                    "growth_order": " < ".join(growth_names),
                    "disturbance_order": " < ".join(f"u{i + 1}" for i in start_order),
                    "feasible": reordered.feasible,
                    "stability": reordered.stability,
                    "reversals": len(found),
                    "times": "; ".join(found),
                }
            )
    return pd.DataFrame(rows)


def _in_short(community: Community, reversals: pd.DataFrame) -> list[str]:
    return [
        f"t*{community.index(winner) + 1}{community.index(loser) + 1} = {time:.6g}"
        for time, winner, loser in reversals.to_numpy()
    ]


def _orders(community: Community) -> list[tuple[int, ...]]:
    n = len(community.coefficients(_PURPOSE)[0])
    if n > MAX_CASE_SPECIES:
        raise NotApplicableError(
            f"{n} species have {n}!² orderings; they are tabulated for up to {MAX_CASE_SPECIES} species"
        )
    return list(permutations(range(n)))


def _dealt(values: Floats, order: tuple[int, ...]) -> Floats:
    return np.sort(values)[np.argsort(order)]


def _reordered(state: Equilibrium, order: tuple[int, ...]) -> Equilibrium:
    growth = state.community.growth
    community = state.community.as_lotka_volterra(_PURPOSE).but(
        growth=np.copysign(_dealt(np.abs(growth), order), growth)
    )
    return with_survivors(community, state.present)
