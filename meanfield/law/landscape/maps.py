"""A value for each cell, as a matrix or as a formula."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from meanfield import limits
from meanfield.errors import InputError, prefixed
from meanfield.law.community import Floats
from meanfield.law.formulas.evaluation import Evaluator
from meanfield.law.formulas.tape import recorded
from meanfield.law.formulas.text.parsing import parse
from meanfield.law.formulas.tree import density, parameter
from meanfield.law.reading.statements import checked_name, formula_text

from .places import Places

NO_HABITAT = "NODATA"


def checked_map(name: str, given: Any) -> str | Floats:
    """A formula, or a matrix with the top row first. A row may be text, with spaces between its numbers."""
    where = f"the map of {checked_name('map', name)}"
    if hasattr(given, "to_numpy"):
        given = given.to_numpy()
    if isinstance(given, str) or not isinstance(given, Sequence | np.ndarray):
        return formula_text(where, given)
    try:
        matrix = np.array(given if isinstance(given, np.ndarray) else _rows(where, given), float, ndmin=2)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{where} must hold numbers: {error}") from None
    if matrix.ndim != 2:
        raise InputError(f"{where} must be a matrix, not an array of shape {matrix.shape}")
    for row, column in np.argwhere(np.abs(matrix) > limits.LARGEST_VALUE)[:1]:
        raise InputError(
            f"{where} holds {matrix[row, column]:g} in row {row + 1}, column {column + 1}, above the limit of "
            f"{limits.LARGEST_VALUE:g}; if that stands for no habitat, write {NO_HABITAT}"
        )
    matrix = np.where(
        np.isnan(matrix), np.nan, matrix + 0.0
    )  # one kind of NaN and of zero, so that equal maps are so
    matrix.flags.writeable = False
    return matrix


def _rows(where: str, given: Sequence[Any]) -> Sequence[Any]:
    if not any(isinstance(row, str | Sequence | np.ndarray) for row in given):
        return given
    rows = [row.replace(NO_HABITAT, "nan").split() if isinstance(row, str) else list(row) for row in given]
    for number, row in enumerate(rows, start=1):
        if len(row) != len(rows[0]):
            raise InputError(f"row {number} of {where} has {len(row)} values, but row 1 has {len(rows[0])}")
    return rows


def as_rows(matrix: Floats) -> list[str]:
    """As `checked_map` reads them."""
    return [
        " ".join(repr(value).removesuffix(".0") for value in row).replace("nan", NO_HABITAT)
        for row in matrix.tolist()
    ]


def shape_fault(name: str, shape: tuple[int, ...], width: int, height: int) -> InputError:
    rows, columns = shape
    fault = (
        f"row 1 has {columns:,} values" if columns != width
        else f"row {height + 1:,} is one too many" if rows > height
        else f"row {rows + 1:,} is missing"
    )  # fmt: skip
    hint = "; its rows must run across, so transpose it" * (shape == (width, height))
    return InputError(
        f"the map of {name} is {columns:,} wide and {rows:,} high, but the grid has width {width:,} and height "
        f"{height:,}: {fault}{hint}"
    )


def from_formula(name: str, text: str, places: Places, parameters: Mapping[str, float]) -> Floats:
    """It may name the stated values of the parameters, its own too."""
    of_places = {"area": places.areas} | (
        {} if places.x is None else {"cell_x": places.x, "cell_y": places.y}
    )
    names = {key: density(k) for k, key in enumerate(of_places)} | {key: parameter(key) for key in parameters}
    hints = {
        "x": "write cell_x for the place",
        "y": "write cell_y for the place",
        "cell_x": "the patches have no columns x and y",
        "cell_y": "the patches have no columns x and y",
    }
    with prefixed(f"in the map of {name}"):
        formula = parse(text, names, {key: hint for key, hint in hints.items() if key not in names})
        if formula.timed:
            raise InputError("a map cannot name the time; put that into the equations")
        (values,) = Evaluator(recorded([formula]), parameters)(np.array(list(of_places.values()), float))
        for place in np.flatnonzero(~(np.abs(values) <= limits.LARGEST_VALUE))[:1]:
            raise InputError(f"it comes to {values[place]:g} in {places.title(place)}")
    return values
