"""The times at which one curve overtakes another."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from meanfield.law.community import Floats


class Reversal(NamedTuple):
    time: float
    overtaker: str
    overtaken: str


def find_reversals(
    species: Sequence[str],
    grid: Floats,
    values: Floats,
    noise: Floats,
    evaluate: Callable[[float], Floats],
    unresolved: np.ndarray | None = None,
) -> pd.DataFrame:
    """Every change of order between two columns of `values`, refined by root finding on `evaluate`.

    A lead counts only once it exceeds the two curves' `noise`, so a tie at the start or a shared limit
    gives no reversal. A value that is `unresolved` is only an upper bound, and never leads.
    """
    found = []
    for i in range(len(species)):
        for j in range(i):
            gap = values[:, i] - values[:, j]
            doubtful = unresolved is not None and np.where(gap > 0, unresolved[:, i], unresolved[:, j])
            clear = np.flatnonzero((np.abs(gap) > noise[:, i] + noise[:, j]) & np.logical_not(doubtful))
            leads = gap[clear] > 0
            for k in np.flatnonzero(leads[1:] != leads[:-1]):
                before, after = grid[clear[k]], grid[clear[k + 1]]
                time = brentq(_gap, before, after, args=(evaluate, i, j), xtol=1e-13 * after)
                winner, loser = (i, j) if leads[k + 1] else (j, i)
                found.append(Reversal(time, species[winner], species[loser]))
    return pd.DataFrame(sorted(found), columns=Reversal._fields)


def _gap(time: float, evaluate: Callable[[float], Floats], i: int, j: int) -> float:
    values = evaluate(time)
    return values[i] - values[j]
