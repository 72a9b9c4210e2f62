"""A list of names and values, as a paper's table of parameters is, and as `fit` writes its own."""

import re

import numpy as np

from meanfield import InputError, limits
from meanfield.errors import whole
from meanfield.law.community import checked_names
from scenarios.files.tables.numerals import is_number, read_numbers
from scenarios.files.tables.sheet import Sheet, as_keyword, as_name

from .parameters import Parameters, left_out

_NAMES, _VALUES = ("name", "parameter", "symbol", "param", "term"), ("value", "estimate", "mean", "median")
_OURS = re.compile(r"(?P<i>.+?)\.(?:(?P<field>growth|capacity|initial|turnover)|effects\.(?P<j>.+))")
_OF_ONE = re.compile(r"(?P<field>r|mu|μ|K|k|N0|x0)(?:_?(?P<number>\d+)|_(?P<name>[^_]+))")
_OF_TWO = re.compile(r"(?:a|A|alpha|α)(?:_?(\d)(\d)|_?(\d+)[_,](\d+)|_([^_]+)_([^_]+))")
_FIELDS = {
    "r": "growth",
    "mu": "growth",
    "μ": "growth",
    "K": "capacity",
    "k": "capacity",
    "N0": "initial",
    "x0": "initial",
}
_ROWS_TO_SEARCH = 50

_Key = tuple[str, str, str | None]  # a field, the species that has it, and any partner


def read_named_values(sheet: Sheet, _: str | None = None) -> Parameters | None:
    if not (columns := _columns(sheet)):
        return None
    top, name_at, value_at = columns
    titles = {
        number: as_name(row[name_at])
        for number, row in enumerate(sheet.rows[top:], start=top + 1)
        if as_name(row[name_at]) and not as_name(row[name_at]).startswith("#")
    }
    keys = {number: key for number, title in titles.items() if (key := _key(title))}
    if not any(field == "growth" for field, _, _ in keys.values()):
        return None
    for number, title in titles.items():
        if (
            number not in keys
            and title != "size"
            and not title.endswith(".variance")
            and ".initial in " not in title
        ):
            raise InputError(
                f"row {number} gives {title[:60]!r}, which is no name such as hare.growth, hare.effects.lynx, r1, K1 "
                "or a12; for other equations, put the values under [parameters] in a scenario file"
            )
    rows: dict[_Key, int] = {}
    for number, key in keys.items():
        if rows.setdefault(key, number) != number:
            raise InputError(f"rows {rows[key]} and {number} give the same parameter")
    cells = {(number, "value"): sheet.rows[number - 1][value_at] for number in keys}
    numbers = read_numbers(cells, points_may_group=sheet.points_may_group)
    unused = left_out(
        [repr(title) for number, title in titles.items() if number not in keys], "no part of the equations"
    )
    are_ours = all(_OURS.fullmatch(titles[number]) for number in keys)
    return _parameters(
        {key: numbers[number, "value"] for key, number in rows.items()}, unused, are_ours=are_ours
    )


def _columns(sheet: Sheet) -> tuple[int, int, int] | None:
    """The first row of the list, and its two columns. It needs no header if it has no others."""
    for top, row in enumerate(sheet.rows[:_ROWS_TO_SEARCH]):
        words = [as_keyword(cell) for cell in row]
        names, values = (
            [words.index(word) for word in known if word in words] for known in (_NAMES, _VALUES)
        )
        if names and values:
            below = [each for each in sheet.rows[top + 1 :] if any(map(is_number, each))]
            return (
                top + 1,
                max(names, key=lambda at: sum(bool(_key(as_name(each[at]))) for each in below)),
                values[0],
            )
        if len(row) == 2 and _key(as_name(row[0])) and is_number(row[1]):
            return top, 0, 1
    return None


def _key(title: str) -> _Key | None:
    if ".initial in " in title:  # of another replicate
        return None
    if found := _OURS.fullmatch(title):
        return found["field"] or "effects", found["i"], found["j"]
    if found := _OF_ONE.fullmatch(title):
        return _FIELDS[found["field"]], _species(found["number"] or found["name"]), None
    if found := _OF_TWO.fullmatch(title):
        affected, partner = (_species(each) for each in found.groups() if each)
        return "effects", affected, partner
    return None


def _species(label: str) -> str:
    return f"species{label}" if label.isdigit() else label


def _parameters(values: dict[_Key, float], remarks: tuple[str, ...], *, are_ours: bool) -> Parameters:
    found = list(dict.fromkeys(name for _, *names in values for name in names if name))
    whole("the number of species", len(found), 1, limits.SPECIES)
    names = checked_names(found)
    vectors, matrix = {}, np.zeros((len(names), len(names)))
    for field in dict.fromkeys(field for field, _, partner in values if not partner):
        for name in (name for name in names if (field, name, None) not in values):
            raise InputError(f"has no row with the {field} of {name!r}, although other species have one")
        vectors[field] = np.array([values[field, name, None] for name in names])
    for (_, name, partner), value in values.items():
        if partner:
            matrix[names.index(name), names.index(partner)] = value
    listed = sum(bool(partner) for _, _, partner in values)
    if "capacity" in vectors and (vectors["capacity"] > 0).all() and not matrix.diagonal().any():
        np.fill_diagonal(matrix, -vectors["growth"] / vectors["capacity"] if are_ours else 1)
        listed += len(names)
    if listed < matrix.size:
        remarks += (
            f"{matrix.size - listed:,} of the {matrix.size:,} effects are not listed, and are taken to be 0.",
        )
    how = (
        "" if are_ours else "a list of names and values, in which a12 is the effect of species 2 on species 1"
    )
    return Parameters(names, matrix, vectors, how, is_list=True, remarks=remarks)
