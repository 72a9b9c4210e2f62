"""Equilibria as they are shown: surveyed, ordered and tabulated."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from meanfield.errors import NotApplicableError
from meanfield.law.community import Community, CommunityLike, as_community
from meanfield.stability.proofs.lyapunov_function import Certificate, certificate

from .attractors import attractor
from .equilibrium_states import equilibria
from .long_run import after_interventions
from .states.state import Equilibrium


class Survey(NamedTuple):
    states: list[Equilibrium]
    proof: Certificate | None
    note: str | None  # set if the states cannot be listed
    complete: bool


@lru_cache(maxsize=1)  # a report asks several times, and 16 species take seconds
def survey(community: Community) -> Survey:
    proof = certificate(community)
    try:
        states = equilibria(community)
        return Survey(states, proof, None, states.complete)
    except NotApplicableError as limit:
        if after_interventions(community).law.is_timed:
            return Survey([], None, f"{str(limit).capitalize()}.", complete=False)
        reached = proof.equilibrium if proof else attractor(community).equilibrium
        return Survey([reached] if reached else [], proof, f"{limit}. Only the attractor is given.", False)


def least_unstable_first(states: list[Equilibrium]) -> list[Equilibrium]:
    """Those that exist, by their leading eigenvalue."""
    return sorted((state for state in states if state.feasible), key=lambda state: state.leading_rate)


def is_certified(state: Equilibrium, proof: Certificate | None) -> bool:
    return proof is not None and proof.equilibrium.present == state.present


def equilibrium_table(community: CommunityLike) -> pd.DataFrame:
    """A row per candidate state, with the density of each species in the column `N[name]`.

    Examples:
        >>> import syneco
        >>> table = syneco.equilibrium_table(syneco.model("dependent-prey"))
        >>> list(table["label"][table["global"]])
        ['E6']
    """
    community = as_community(community)
    states, proof, *_ = survey(community)
    columns = [
        "label",
        "feasible",
        "stability",
        "internal_stability",
        "invasion_stability",
        "kind",
        "continuum",
        "reason",
    ]
    table = pd.DataFrame({name: [getattr(state, name) for state in states] for name in columns})
    table["global"] = [is_certified(state, proof) for state in states]
    table["eigenvalues"] = [state.eigenvalues.copy() for state in states]
    densities = pd.DataFrame(
        [np.full(len(community.species), np.nan) if state.state is None else state.state for state in states],
        columns=[f"N[{name}]" for name in community.species],
    )
    return pd.concat([table[["label"]], densities, table.drop(columns="label")], axis=1)
