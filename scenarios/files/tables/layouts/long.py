"""A row for each parameter, as in an edge list and as MDSINE and BEEM write them."""

from typing import Any

import numpy as np

from meanfield import InputError, limits
from meanfield.errors import unknown
from meanfield.law.community import checked_names
from scenarios.files.tables.numerals import is_missing, is_number, read_numbers
from scenarios.files.tables.sheet import Sheet, as_keyword, as_name, tidy_text

from .parameters import Parameters, field_of, left_out

# Pairs of headers: the affected species, and the one that acts on it. The unclear ones do not say which is which.
_CLEAR = "target:source|to:from|recipient:donor|recipient:actor|affected:affecting|effect on:effect of|focal:neighbour"
_CLEAR += "|focal:neighbor|focal:competitor|i:j|row:column|row:col|var1:var2"
_UNCLEAR = "1:2|a:b|x:y"
_NOUNS = ("species", "taxon", "taxa", "otu", "sp", "node", "name")
_VALUES = "value|weight|effect|strength|interaction strength|interaction|coefficient|estimate|mean|median"
_VALUES += "|a ij|aij|alpha"
_KINDS = ("parameter type", "type", "parameter", "kind", "term")
_EFFECTS = ("interaction", "interactions", "effect", "effects", "self interaction", "a", "alpha", "beta")
_ROWS_TO_SEARCH = 50


def read_long(sheet: Sheet, affected: str | None) -> Parameters | None:
    for top, row in enumerate(sheet.rows[:_ROWS_TO_SEARCH]):
        numbers = (
            [k for k in range(top + 1, len(sheet.rows)) if any(map(is_number, sheet.rows[k]))]
            if _pair(row)
            else []
        )
        header = [as_name(cell) for cell in sheet.with_corner(top, numbers).rows[top]]
        if (pair := _pair(header)) and (
            value_at := _value_column(header, sheet.rows[top + 1 :], pair[:2])
        ) is not None:
            return _read(sheet, top, header, _oriented(header, *pair, affected), value_at)
    return None


def _bare(title: object) -> str:
    words = as_keyword(title)
    for noun in _NOUNS:
        words = words.removeprefix(noun).removesuffix(noun).strip()
    return words


def _pair(header: list[Any]) -> tuple[int, int, bool] | None:
    """The two columns of names, and whether their headers say that the first is affected."""
    bare = [_bare(title) for title in header]
    for pairs in (_CLEAR, _UNCLEAR):
        for first, second in (pair.split(":") for pair in pairs.split("|")):
            if first in bare and second in bare:
                one, other = bare.index(first), bare.index(second)
                if pairs is _CLEAR or as_keyword(header[one]) != first:
                    return one, other, pairs is _CLEAR
    return None


def _value_column(header: list[str], body: list[list[Any]], pair: tuple[int, int]) -> int | None:
    words = [as_keyword(title) for title in header]
    if "growth" in words:  # a table with a row for each species, of which two happen to have such names
        return None
    numeric = [
        at
        for at, word in enumerate(words)
        if word and at not in pair and any(is_number(row[at]) for row in body)
    ]
    known = [at for word in _VALUES.split("|") for at in numeric if words[at] == word]
    if known or len(numeric) == 1:
        return (known or numeric)[0]
    return None


def _oriented(
    header: list[str], first: int, second: int, is_clear: bool, affected: str | None
) -> tuple[int, int]:
    if affected is None and not is_clear:
        raise InputError(
            f"does not say whether {header[first]!r} or {header[second]!r} is the affected species; name that column "
            "with --affected, or with the key table.affected"
        )
    if affected not in (None, header[first], header[second]):
        raise unknown("column for --affected:", affected, [header[first], header[second]])
    return (second, first) if affected == header[second] else (first, second)


def _read(sheet: Sheet, top: int, header: list[str], pair: tuple[int, int], value_at: int) -> Parameters:
    kind_at = next(
        (at for word in _KINDS for at, title in enumerate(header) if as_keyword(title) == word), None
    )
    entries: dict[
        tuple[str, str | None, str], int
    ] = {}  # the row of each affected species, partner and field
    other_kinds: dict[str, None] = {}
    text_rows = []
    for number, row in enumerate(sheet.rows[top + 1 :], start=top + 2):
        target, source = (as_name(row[at]) for at in pair)
        if not any(map(is_number, row)) and not (target and source):
            text_rows += [f"row {number}"] * any(map(tidy_text, row))
            continue
        kind = as_keyword(row[kind_at]) if kind_at is not None else ""
        key = _entry(number, target, source, kind)
        if key is None:
            other_kinds[f"rows of the kind {as_name(row[kind_at or 0])!r}"] = None
        elif entries.setdefault(key, number) != number:
            raise InputError(f"rows {entries[key]} and {number} give the same parameter of {key[0]!r}")
    order = [name for name, partner, _ in entries if partner is None] + [
        name for key in entries for name in key[:2]
    ]
    unique = [name for name in dict.fromkeys(order) if name is not None]
    names = checked_names(unique[: limits.SPECIES + 1])
    numbers = read_numbers(
        {(number, header[value_at]): sheet.rows[number - 1][value_at] for number in entries.values()},
        points_may_group=sheet.points_may_group,
    )
    index, matrix = {name: k for k, name in enumerate(names)}, np.full((len(names), len(names)), np.nan)
    vectors = {field: np.full(len(names), np.nan) for _, partner, field in entries if partner is None}
    for (name, partner, field), number in entries.items():
        (vectors[field] if partner is None else matrix[:, index[partner]])[index[name]] = numbers[
            number, header[value_at]
        ]
    for field, vector in vectors.items():
        for k in np.flatnonzero(np.isnan(vector))[:1]:
            raise InputError(f"has no row with the {field} of {names[k]!r}, although other species have one")
    remarks = left_out(list(other_kinds), "no part of Lotka-Volterra equations") + left_out(
        text_rows, "holding no numbers"
    )
    if unlisted := int(np.isnan(matrix).sum()):
        remarks += (f"{unlisted:,} of the {matrix.size:,} effects are not listed, and are taken to be 0.",)
    how = f"a list in which {header[value_at]!r} is the effect of {header[pair[1]]!r} on {header[pair[0]]!r}"
    return Parameters(names, np.nan_to_num(matrix), vectors, how, is_list=True, remarks=remarks)


def _entry(number: int, target: str, source: str, kind: str) -> tuple[str, str | None, str] | None:
    """None for a kind of parameter that has no place here, such as a perturbation."""
    named = [name for name in dict.fromkeys((target, source)) if not is_missing(name)]
    field = field_of(kind)
    if not field and kind not in _EFFECTS:
        if kind and (len(named) < 2 or "perturb" in kind) and target != source:
            return None
        # Without a kind, a rate has no partner, or has a word such as "growth" in its place.
        words = [
            name
            for name in named
            if as_keyword(name) in ("growth", "growth rate", "intercept") or name == "(Intercept)"
        ]
        named = [name for name in named if name not in words]
        field = "growth" if words or is_missing(target) or is_missing(source) else None
    if field and len(named) == 1:
        return named[0], None, field
    if field or is_missing(target) or is_missing(source):
        raise InputError(
            f"row {number} must name {'one species' if field else 'two species'}, for its {field or 'effect'}"
        )
    return target, source, "effects"
