"""What a matrix's numbers mean: who is affected, and with which sign."""

from dataclasses import dataclass

import numpy as np

from meanfield import InputError
from meanfield.errors import non_negative, unknown
from meanfield.law.community import Floats

from .layouts.parameters import Parameters

MEANINGS = {
    "effects": "dN_i/dt = N_i (r_i + Σ a_ij N_j)",
    "losses": "dN_i/dt = N_i (r_i − Σ a_ij N_j)",
    "competition": "dN_i/dt = r_i N_i (1 − Σ a_ij N_j / K_i)",
}


@dataclass(frozen=True, kw_only=True)
class Reading:
    """What a table does not say itself. Each is a flag, and a key of `table` in a scenario file."""

    sheet: str | None = None
    growth: str | None = None  # a sheet or a file
    affected: str | None = None  # "rows", "columns", or a column of a list
    coefficients: str | None = None
    initial: float | None = None

    def __post_init__(self) -> None:
        for key in ("sheet", "growth", "affected", "coefficients"):
            if not isinstance(getattr(self, key), str | None):
                raise InputError(f"table.{key} must be text, not {getattr(self, key)!r}")
        if self.coefficients is not None and self.coefficients not in MEANINGS:
            raise unknown("kind of coefficients", self.coefficients, MEANINGS)
        if self.initial is not None:
            non_negative("initial", self.initial)


def by_affected(found: Parameters, affected: str | None) -> tuple[Floats, str]:
    """The matrix with a row for each affected species, and a sentence that says which those were in the file."""
    matrix = found.matrix
    assert matrix is not None
    if found.is_list:
        return matrix, ""
    if affected not in (None, "rows", "columns"):
        raise unknown("value of --affected:", affected, ("rows", "columns"))
    if affected is None and found.doubt and (matrix != matrix.T).any():
        raise InputError(
            f"does not say who is affected, since {found.doubt}; give --affected rows or --affected columns, or the "
            "key table.affected"
        )
    usual = "columns" if found.is_turned else "rows"
    used, other = affected or usual, "rows" if usual == "columns" else "columns"
    hint = f"; if it is the {other}, give --affected {other}" * (affected is None)
    return matrix if used == usual else matrix.T, f"Its {used} are the affected species{hint}."


def as_effects(
    matrix: Floats, vectors: dict[str, Floats], meaning: str | None, *, is_ours: bool
) -> tuple[Floats, str]:
    """The effects, and a sentence if they are not simply the matrix. `is_ours` is for a table in our own layout."""
    growth, capacity, own = vectors["growth"], vectors.get("capacity"), np.diag(matrix)
    choices = "; ".join(f"{name} for {equation}" for name, equation in MEANINGS.items())
    remedy = f"Give --coefficients, or the key table.coefficients: {choices}"
    if capacity is not None and (capacity <= 0).any():
        raise InputError(f"every capacity must be positive, but one is {capacity.min():g}")
    if meaning is None and capacity is not None:
        if (own == 1).all():
            meaning = "competition"
        elif not np.allclose(own, -growth / capacity, rtol=1e-3, atol=0):
            raise InputError(
                f"has capacities, but its diagonal is neither 1 nor −r/K, so its signs are in doubt. {remedy}"
            )
    elif meaning is None and (own > 0).all():
        if not is_ours:
            raise InputError(f"has a positive diagonal, so its signs are in doubt. {remedy}")
        return matrix, f"Every species helps itself, as the table is read. {remedy}."
    if meaning == "competition":
        scaled = growth / (1 if capacity is None else capacity)
        matrix = -scaled[:, None] * (matrix + np.diag(own == 0) * (not own.any()))
        return (
            matrix,
            f"The coefficients are of competition, {MEANINGS[meaning]}{', with every K 1' * (capacity is None)}.",
        )
    matrix = -matrix if meaning == "losses" else matrix
    if capacity is not None and not own.any():
        matrix = matrix - np.diag(growth / capacity)
    elif capacity is not None and not np.allclose(np.diag(matrix), -growth / capacity, rtol=1e-3, atol=0):
        raise InputError(
            "gives each self-limitation twice, by its diagonal and by a capacity, and they differ"
        )
    return matrix, f"The coefficients are losses, {MEANINGS['losses']}." * (meaning == "losses")
