"""The master equation's rates on the counts and the states of the weather together."""

from functools import reduce
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from meanfield.errors import NotApplicableError
from meanfield.law.changes.driven_law import driven_law
from meanfield.law.changes.sources import Switching
from meanfield.law.community import Community, Floats
from meanfield.law.presence import Mask
from meanfield.stability.rare_species.power_law import joint_generator

from .interventions import as_matrix
from .lattice import Jumps, Lattice


class Chain(NamedTuple):
    """The lattice's states are repeated for each state of the weather."""

    matrix: sparse.csr_array  # without the exits
    start: Floats
    jumps: list[Jumps]


def weather_states(community: Community) -> int:
    """Refuses what has a memory, or is not the same at all times."""
    formulas, species = community.formulas, set(community.species)
    switching = [each for each in formulas.sources.values() if isinstance(each, Switching)]
    if formulas.interventions or community.law.is_timed:
        raise NotApplicableError("the master equation is solved only without interventions and seasons")
    if len(switching) < len(formulas.sources) or any(
        each.rate is None or each.set.keys() - species for each in formulas.recurring
    ):
        raise NotApplicableError(
            "of all weather, the master equation follows only switching and catastrophes"
        )
    return prod(len(each.lasts) for each in switching)


def chain_on(lattice: Lattice, absorbing: Mask) -> Chain:
    community, total = lattice.community, len(lattice.counts)
    switching = [each for each in community.formulas.sources.values() if isinstance(each, Switching)]
    laws, shares = [community.law], [1.0]
    if switching:
        driven, laws, shares = driven_law(community), [], []
        for states in product(*(range(len(each.lasts)) for each in switching)):
            own = list(zip(switching, states, strict=True))
            laws.append(
                driven.community_with(
                    {name: values[k] for each, k in own for name, values in each.values.items()}
                ).law
            )
            shares.append(prod(each.shares[k] for each, k in own))
    jumps = [Jumps(lattice, law, absorbing) for law in laws]
    blocks, start = [each.matrix()[:, :total] for each in jumps], np.zeros((len(laws), total))
    for k, each in enumerate(jumps):
        if not np.append(~absorbing, False)[min(each.settles[lattice.start], total)]:
            raise NotApplicableError("an infinite rate ends a species at the very start")
        start[k, each.settles[lattice.start]] = shares[k]
    if not community.formulas.has_timeline:
        return Chain(blocks[0].tocsr(), start[0], jumps)
    if any(event.is_singular for law in laws for event in law.formula_events):
        raise NotApplicableError("in weather, the master equation cannot follow a rate that may be infinite")
    moving = sparse.diags_array((~absorbing).astype(float))
    for catastrophe in community.formulas.recurring:
        struck = (catastrophe.rate or 0) * moving @ as_matrix(lattice, catastrophe)
        blocks = [block + struck for block in blocks]
    changes = np.maximum(reduce(joint_generator, (each.generator for each in switching), np.zeros((1, 1))), 0)
    return Chain(
        sparse.csr_array(sparse.block_diag(blocks) + sparse.kron(changes, moving)), start.ravel(), jumps
    )
