"""The totals that a law conserves, in its own names."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meanfield.law.events.law import Law
from meanfield.law.formulas.text.printing import as_written


class Total(NamedTuple):
    """A weighted sum of densities. If it is not `exact`, the equations conserve it but single events do not."""

    total: str
    weights: dict[str, float]
    start: float
    exact: bool


def conserved_totals(law: Law, start: np.ndarray) -> list[Total]:
    rows, names = list(law.conserved_exactly), law.species
    for row in law.conserved:
        if np.linalg.matrix_rank([*rows, row]) > len(rows):
            rows.append(row)
    return [
        Total(
            as_sum(row, names),
            {names[i]: float(row[i]) for i in np.flatnonzero(row).tolist()},
            float(row @ start),
            exact=k < len(law.conserved_exactly),
        )
        for k, row in enumerate(rows)
    ]


def as_sum(weights: np.ndarray, species: Sequence[str]) -> str:
    terms = (
        f"{'+' if weights[i] > 0 else '-'} {f'{abs(weights[i]):.6g}*' * (abs(weights[i]) != 1).item()}"
        + as_written(species[i])
        for i in np.flatnonzero(weights).tolist()
    )
    return " ".join(terms).removeprefix("+ ")
