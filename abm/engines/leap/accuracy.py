"""What sets the accuracy of `leap`."""

from functools import lru_cache

import numpy as np

from meanfield.law.events.table import EventTable
from meanfield.law.formulas.conditions import gaps_of

TOLERANCE = 0.03  # a leap lasts at most this share of any species' time scale
RARE = 100  # below this count a species is simulated exactly


@lru_cache(maxsize=64)
def never_leapt(table: EventTable) -> np.ndarray:
    """The species that a rate compares, or that such a rate changes: a leap would carry them across the threshold."""
    mask = np.zeros(len(table.species), dtype=bool)
    for event in table:
        if compared := [i for gap in gaps_of([event.rate]) for i in gap.species]:
            mask[[*compared, *(i for i, step in event.change.items() if step)]] = True
    return mask
