"""What formulas do at many arbitrary values of their symbols. A sign that is never seen is taken not to occur."""

import zlib
from collections.abc import Collection, Sequence

import numpy as np

from meanfield.law.formulas.evaluation import Evaluator, Values
from meanfield.law.formulas.tape import recorded
from meanfield.law.formulas.tree import Formula, density, in_order, number, substituted, unnamed

# Decades on either side of 1. The few wide trials find a sign that changes only far out, as in 1 - x/1e12.
_DECADES = np.repeat([0.5, 1, 2, 4, 8, 32], [100, 100, 100, 100, 50, 50])
# The share of species that are common, so that among many each sometimes stands alone, and sometimes none does.
_COMMON, _RARE = np.resize([1, 1, 1, 1, 1, 0.5, 0.1, 0.02, 0.005, 0], len(_DECADES)), 1e-9


def at_trials(
    formulas: Sequence[Formula], absent: Collection[int] = (), values: Values | None = None
) -> np.ndarray:
    """Shaped (formula, trial). Densities and the time are positive, and so are the parameters that have no `values`.

    A symbol has the same trial values in every call.
    """
    written = [unnamed(formula) for formula in formulas]
    leaves = [part for part in in_order(written) if not part.parts and part.kind != "number"]
    columns, stand_ins = np.zeros((len(leaves) or 1, len(_DECADES))), {}
    for k, leaf in enumerate(leaves):
        stand_ins[leaf] = number(values[leaf.value]) if values and leaf.kind == "parameter" else density(k)
        if leaf.kind != "species" or leaf.value not in absent:
            generator = np.random.default_rng(zlib.crc32(f"{leaf.kind} {leaf.value}".encode()))
            decades = np.minimum(_DECADES, 2) if leaf.kind == "parameter" else _DECADES
            columns[k] = 10 ** (decades * generator.uniform(-1, 1, len(_DECADES)))
            if leaf.kind == "species":
                columns[k, generator.uniform(size=len(_DECADES)) > _COMMON] *= _RARE
    return Evaluator(recorded([substituted(formula, stand_ins) for formula in written]), {})(columns)


def signs_of_sum(terms: np.ndarray) -> set[int]:
    """Those that are seen beyond rounding, from the trials of its terms."""
    with np.errstate(all="ignore"):
        net, rounding = terms.sum(axis=0), 1e-9 * np.abs(terms).sum(axis=0)
        return {sign for sign in (1, -1) if (sign * net > rounding).any()}
