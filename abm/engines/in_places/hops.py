"""A landscape's links, as the compiled loops take them."""

from typing import NamedTuple

import numpy as np

from abm.engines.compiling import inlined
from meanfield.law.community import Floats, Ints
from meanfield.law.landscape.places import Links


class Hops(NamedTuple):
    rates: Floats  # of each species
    leaving: Floats
    first_link: Ints
    targets: np.ndarray
    running_weights: Floats
    degree: int

    @classmethod
    def of(cls, rates: Floats, links: Links) -> "Hops":
        running = np.zeros(0) if links.degree else links.running_weights
        return cls(rates, links.leaving, links.first, links.targets, running, links.degree)


@inlined
def target_of(hops: Hops, place: int, uniform: float) -> int:
    """Of a link that is drawn by its weight."""
    if hops.degree:
        return hops.targets[place * hops.degree + int(uniform * hops.degree)]
    low, high, weight = hops.first_link[place], hops.first_link[place + 1] - 1, uniform * hops.leaving[place]
    while low < high:
        middle = (low + high) >> 1
        is_beyond = weight >= hops.running_weights[middle]
        low, high = middle + 1 if is_beyond else low, high if is_beyond else middle
    return hops.targets[low]
