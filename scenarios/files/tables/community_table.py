"""A community from tables in any layout. This is the one door: the readers in `layouts/` are tried in turn."""

import math
from collections.abc import Callable
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from meanfield import Community, InputError
from meanfield.errors import prefixed
from meanfield.law.community import ASSUMED_DENSITY
from scenarios.scenario import Assumptions, Scenario

from .conventions import Reading, as_effects, by_affected
from .layouts.blocks import positions, read_matrix, read_vector
from .layouts.long import read_long
from .layouts.named_values import read_named_values
from .layouts.parameters import Parameters, field_of
from .layouts.wide import LAYOUT, read_transposed, read_wide
from .opening import named_sheet
from .sheet import Sheet, tidy_text

_LAYOUTS = (read_long, read_named_values, read_wide, read_transposed, read_matrix)
_UNUSUAL_DENSITIES = (1e-3, 1e5)  # beyond these, the usual size and start make no sense


def from_sheets(sheets: list[Sheet], reading: Reading, open_file: Callable[[str], list[Sheet]]) -> Scenario:
    """`open_file` gives the sheets of the file that `reading.growth` may name."""
    sheet, found = _with_the_matrix(sheets, reading)
    sources = [f"sheet {sheet.title!r}"] * (len(sheets) > 1)
    if reading.growth or "growth" not in found.vectors:
        found, sources = _with_vectors(found, sheet, sheets, reading.growth, open_file, sources)
    is_ours = not (found.how or reading.affected)
    matrix, orientation = by_affected(found, reading.affected)
    effects, signs = as_effects(matrix, found.vectors, reading.coefficients, is_ours=not found.how)
    names = found.names or tuple(f"species{k + 1}" for k in range(len(matrix)))
    initial = (
        found.vectors.get("initial") if reading.initial is None else np.full(len(names), reading.initial)
    )
    community = Community(
        names, found.vectors["growth"], effects, initial=initial, turnover=found.vectors.get("turnover")
    )
    origin = f", from {' and '.join(sources)}" if sources else ""
    how = f"Read as {found.how or 'a table'}{origin}. {orientation}".strip() * (not is_ours or bool(sources))
    remarks = (
        *sheet.notes,
        how,
        signs,
        *found.remarks,
        _advice_on_size(community, has_start=initial is not None),
    )
    return Scenario(
        community, assumptions=Assumptions(tuple(filter(None, remarks)), names * (initial is None))
    )


def _read(sheet: Sheet, affected: str | None = None) -> Parameters | None:
    return next(filter(None, (layout(sheet, affected) for layout in _LAYOUTS)), None)


def _with_the_matrix(sheets: list[Sheet], reading: Reading) -> tuple[Sheet, Parameters]:
    """Our own layout goes first, even if faulty. Then comes a sheet with a whole community, and then a matrix alone."""
    whole: list[tuple[Sheet, Parameters | InputError]] = []
    matrices: list[tuple[Sheet, Parameters | InputError]] = []
    faulty: list[tuple[Sheet, Parameters | InputError]] = []
    candidates = sheets if reading.sheet is None else [named_sheet(sheets, reading.sheet)]
    for sheet in candidates:
        try:
            found = _read(sheet, reading.affected)
        except InputError as error:
            (whole if sheet.says_growth() else faulty).append((sheet, error))
            continue
        if (
            found
            and found.matrix is None
            and len(found.vectors["growth"]) == 1
            and "capacity" in found.vectors
        ):
            found = replace(found, matrix=np.ones((1, 1)))
        if found and found.matrix is not None:
            (whole if "growth" in found.vectors else matrices).append((sheet, found))
    ours = [each for each in whole if each[0].says_growth()]
    if len(chosen := ours or whole or matrices or faulty[:1]) > 1:
        titles, what = (
            ", ".join(repr(sheet.title) for sheet, _ in chosen),
            "a community" if whole else "a matrix",
        )
        raise InputError(
            f"the sheets {titles} each hold {what}; choose one with --sheet, or with the key table.sheet"
        )
    if not chosen:
        raise _no_layout(candidates[0])
    sheet, result = chosen[0]
    if isinstance(result, InputError):
        raise InputError(f"sheet {sheet.title!r}: {result}") if len(sheets) > 1 else result
    return sheet, result


def _no_layout(sheet: Sheet) -> InputError:
    if _read(sheet):
        return InputError(
            "has growth rates but no matrix; give the matrix as the scenario, and this file with --growth"
        )
    for k, row in enumerate(sheet.rows[:20]):
        for text in map(tidy_text, row if len(row) > 2 else []):
            if get_close_matches(text.casefold()[:40], ["growth"]):
                return InputError(
                    f"has no column 'growth', but row {k + 1} has {text!r}. Did you mean 'growth'?"
                )
    return InputError(
        f"has no column 'growth', and is neither a square matrix nor a list with a source, a target and a value; "
        f"{LAYOUT}. For counts over time, use `syneco fit`"
    )


def _with_vectors(
    found: Parameters,
    own: Sheet,
    sheets: list[Sheet],
    place: str | None,
    open_file: Callable[[str], list[Sheet]],
    sources: list[str],
) -> tuple[Parameters, list[str]]:
    """From the named sheet or file, or else from the workbook's other sheets."""
    assert found.matrix is not None
    others, where = [sheet for sheet in sheets if sheet is not own], ""
    if place in [sheet.title for sheet in others]:
        others = [
            sheet for sheet in others if sheet.title == place or field_of(sheet.title) not in (None, "growth")
        ]
    elif place:
        others, where = open_file(place), place
    given: dict[str, str] = {}
    count = len(found.matrix)
    for sheet in others:
        label = where if where and len(others) == 1 else f"sheet {sheet.title!r}"
        with prefixed(label):
            field = field_of(sheet.title) or "growth"
            part = read_wide(sheet) or read_transposed(sheet) or read_vector(sheet, count, field)
            if part:
                found = _joined(found, part, label)
        for field in part.vectors if part else ():
            if given.setdefault(field, label) != label:
                raise InputError(
                    f"{given[field]} and {label} could each give the {field}; name one with --growth"
                )
    if "growth" not in given:
        if place:
            raise InputError(f"{place} does not hold {count} growth rates in one row or column")
        raise InputError(
            "holds a matrix but no growth rates; name their file or sheet with --growth, or with the key table.growth"
        )
    return found, sources + [f"{label} for the {field}" for field, label in given.items()]


def _joined(found: Parameters, part: Parameters, label: str) -> Parameters:
    assert found.matrix is not None
    count = len(next(iter(part.vectors.values())))
    order = list(range(count))
    remarks = found.remarks + part.remarks
    if found.names and part.names:
        unlisted = [name for name in part.names if name not in found.names]
        if found.is_list and unlisted and len(part.names) == len(found.names) + len(unlisted):
            found = replace(
                found, names=(*found.names, *unlisted), matrix=np.pad(found.matrix, (0, len(unlisted)))
            )
    assert found.matrix is not None
    if count != len(found.matrix):
        raise InputError(
            " ".join([f"it has {count} species, but the matrix has {len(found.matrix)}.", *part.remarks])
        )
    if found.names and part.names:
        order = positions(found.names, part.names, "it")
    elif found.is_list:
        raise InputError("it must name its species, since a list has no order")
    elif count > 1:
        remarks += (f"The species of {label} are taken to be in the order of the matrix.",)
    vectors = found.vectors | {field: vector[order] for field, vector in part.vectors.items()}
    return replace(
        found, names=found.names or part.names, vectors=vectors, remarks=remarks, how=found.how or "a table"
    )


def _advice_on_size(community: Community, *, has_start: bool) -> str:
    limited = np.diag(community.effects) < 0
    alone = np.abs(community.growth[limited] / np.diag(community.effects)[limited])
    if (
        not alone.any()
        or _UNUSUAL_DENSITIES[0] < (usual := np.median(alone[alone > 0])) < _UNUSUAL_DENSITIES[1]
    ):
        return ""
    power = round(math.log10(usual))
    start = (
        f" Give a start too, such as --initial 1e{power - 1}, since {ASSUMED_DENSITY:g} is far from that."
        * (not has_start)
    )
    return (
        f"Densities are of the order of 1e{power}. The size is the number of individuals per unit of density, such as "
        f"the volume for CFU per volume, and --size 1e{3 - power} simulates about 1,000 of a species.{start}"
    )
