"""Observations from a file or a DataFrame, wide or long."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from meanfield import InputError
from meanfield.errors import prefixed, unknown
from meanfield.law.community import checked_names
from scenarios.files.tables.layouts.parameters import left_out
from scenarios.files.tables.numerals import is_missing, is_number, read_numbers
from scenarios.files.tables.opening import named_sheet, sheets_of
from scenarios.files.tables.sheet import as_name

from .records import Records, records_of
from .roles import Roles, column, roles_of
from .series import Observations, Series
from .times import ORDERS, days_of, is_date, is_time, unlabelled

_SHORTEST_RUN = 3  # times, for a restart of the clock to mean another population


@dataclass(frozen=True, kw_only=True)
class Choices:
    """What a file does not say itself, or which part of it is wanted. Each is a flag of `fit`."""

    sheet: str | None = None
    time: str | None = None
    value: str | None = None
    dates: str | None = None
    species: Mapping[str, str] = field(default_factory=dict)  # each name, and the file's name for it
    select: Mapping[str, Sequence[str]] = field(default_factory=dict)
    by: Sequence[str] = ()


def read_series(source: Path | pd.DataFrame, choices: Choices) -> Observations:
    with prefixed(str(source) if isinstance(source, Path) else "the DataFrame"):
        if choices.dates not in (None, *ORDERS):
            raise unknown("order for --dates:", choices.dates, ORDERS)
        records, notes = _the_records(source, choices)
        try:
            return _observations(_selected(records, choices.select), choices, notes)
        except InputError as error:
            raise (
                InputError(f"with rows and columns exchanged, {error}") if records.is_transposed else error
            ) from None


def _the_records(source: Path | pd.DataFrame, choices: Choices) -> tuple[Records, tuple[str, ...]]:
    sheets = sheets_of(source)
    candidates = sheets if choices.sheet is None else [named_sheet(sheets, choices.sheet)]
    found, faults = [], []
    for sheet in candidates:
        try:
            found += [(sheet, records)] if (records := records_of(sheet, choices.time)) else []
        except InputError as error:
            faults.append(InputError(f"sheet {sheet.title!r}: {error}") if len(sheets) > 1 else error)
    if len(found) > 1:
        titles = ", ".join(repr(sheet.title) for sheet, _ in found)
        raise InputError(f"the sheets {titles} each hold a time series; choose one with --sheet")
    if not found:
        raise (faults or [InputError(
            "has no column or row of times with a header such as time, day, year or date; name it with --time"
        )])[0]  # fmt: skip
    sheet, records = found[0]
    return records, sheet.notes + (f"The data are in sheet {sheet.title!r}.",) * (len(sheets) > 1)


def _selected(records: Records, select: Mapping[str, Sequence[str]]) -> Records:
    rows = records.rows
    for title, wanted in select.items():
        at = column(records, title, "--select")
        known = {_label(row[at]): None for row in rows.values()}
        for value in (value for value in wanted if _label(value) not in known):
            raise unknown(f"{title} for --select:", value, known)
        rows = {number: row for number, row in rows.items() if _label(row[at]) in set(map(_label, wanted))}
    return replace(records, rows=rows)


def _label(cell: object) -> str:
    return as_name(cell).removesuffix(".0") if is_number(cell) else as_name(cell)


def _observations(records: Records, choices: Choices, notes: tuple[str, ...]) -> Observations:
    if not records.rows:
        raise InputError("has no rows of data")
    roles, header = (
        roles_of(records, choices.value, list(choices.species.values()), choices.by),
        records.header,
    )
    entries = _entries(records, roles)
    names = _wanted(list(dict.fromkeys(name for _, _, name in entries)), choices.species)
    entries = [entry for entry in entries if entry[2] in names]
    times, numbers, origin = _numbers(records, entries, choices.dates)
    labels, populations, how = _populations(records, roles, entries, times)
    series = [_series(label, part, names, times, numbers) for label, part in populations.items()]
    form = (
        "one column for each species"
        if roles.names_at is None
        else f"its species in {header[roles.names_at]!r}"
    )
    form = form.replace("column", "row") if records.is_transposed else form
    time_name = header[records.time_at]
    notes += (
        f"Read with the time in {time_name!r}{records.remark}{origin}, and {form}: {', '.join(names.values())}.",
        *how,
    )
    unused = [at for at in roles.left_out + roles.remarks if at not in labels]
    lines = "column" if records.is_transposed else "row"
    notes += left_out([repr(header[at] or at + 1) for at in unused], "no species")
    notes += left_out([f"{lines} {number}" for number in records.left_out], "having no time")
    if missing := len(entries) - len(numbers):
        notes += (f"{missing:,} missing value{'s are' if missing > 1 else ' is'} left out.",)
    return Observations(checked_names(list(names.values())), series, "days" if origin else time_name, notes)


_Entry = tuple[
    int, int, str
]  # the number of a row, the position of a column, and the species whose value is there


def _entries(records: Records, roles: Roles) -> list[_Entry]:
    if not roles.values:
        raise InputError("has no column of numbers beside its times")
    if roles.names_at is None:
        for name, count in Counter(map(_without_suffix, roles.values.values())).items():
            if count > 1 and name in roles.values.values():
                raise InputError(
                    f"{count} columns are for {name!r}; put replicates below each other, with a label"
                )
        return [
            (number, at, name)
            for at, name in roles.values.items()
            for number, row in records.rows.items()
            if is_time(row[records.clock_of(at)])
        ]
    for number in (number for number, row in records.rows.items() if not as_name(row[roles.names_at])):
        raise InputError(f"row {number} has no species in {records.header[roles.names_at]!r}")
    if records.clocks:
        raise InputError("has a column of species, and several of times; keep one of those")
    (at,) = roles.values
    return [(number, at, as_name(row[roles.names_at])) for number, row in records.rows.items()]


def _without_suffix(name: str) -> str:
    """As pandas and R rename the second column of a name."""
    return name.removesuffix(".1")


def _wanted(found: list[str], species: Mapping[str, str]) -> dict[str, str]:
    """From the file's names to those that are used."""
    for name in (name for name in species.values() if name not in found):
        raise unknown("species for --species:", name, found)
    if len(set(species.values())) < len(species):
        raise InputError("--species gives one of the file's species two names")
    return {theirs: ours for ours, theirs in species.items()} or {name: name for name in found}


class _Stamp(NamedTuple):
    """Where a time stands."""

    row: int
    column: int

    def __str__(self) -> str:
        return str(self.row)


def _numbers(
    records: Records, entries: list[_Entry], dates: str | None
) -> tuple[dict[_Entry, float], dict[tuple[int, int], float], str]:
    """The time of each entry, the values that are not missing, and a phrase if the times were dates."""
    stamp_of = {entry: _Stamp(entry[0], records.clock_of(entry[1])) for entry in entries}
    stamps = {stamp: records.rows[stamp.row][stamp.column] for stamp in stamp_of.values()}
    places = {(number, at): (number, records.header[at]) for number, at, _ in entries}
    places = {key: place for key, place in places.items() if not is_missing(records.rows[key[0]][key[1]])}
    cells = {place: records.rows[number][at] for (number, at), place in places.items()}
    titles = {
        at: records.header[at] + f" ({at + 1})" * bool(records.clocks)
        for at in {stamp.column for stamp in stamps}
    }
    if not (has_dates := any(map(is_date, stamps.values()))):  # they share the values' decimal mark
        cells |= {(row, titles[at]): unlabelled(cell) for (row, at), cell in stamps.items()}
    numbers = read_numbers(cells, points_may_group=records.points_may_group)
    for number, title in (place for place in places.values() if numbers[place] < 0):
        raise InputError(
            f"row {number}, column {title!r} holds {numbers[number, title]:g}, but no abundance is negative; leave a "
            "missing value empty, undo any logarithm, or name the species with --species"
        )
    values = {key: numbers[place] for key, place in places.items()}
    if has_dates:
        times, first = days_of(stamps, dates)
        origin = f" as days since {first}"
    else:
        times, origin = {stamp: numbers[stamp.row, titles[stamp.column]] for stamp in stamps}, ""
    return {entry: times[stamp] for entry, stamp in stamp_of.items()}, values, origin


def _populations(
    records: Records, roles: Roles, entries: list[_Entry], times: dict[_Entry, float]
) -> tuple[list[int], dict[str, list[_Entry]], tuple[str, ...]]:
    """The columns that tell populations apart, each population's entries by its label, and what must be said."""

    def split(columns: list[int]) -> dict[str, list[_Entry]]:
        parts: dict[str, list[_Entry]] = {}
        for entry in entries:
            row = records.rows[entry[0]]
            label = ", ".join(f"{records.header[at]} {_label(row[at])}" for at in columns)
            parts.setdefault(label, []).append(entry)
        return parts

    def repeats(columns: list[int]) -> int:
        return sum(
            len(part) - len({(times[entry], entry[2]) for entry in part}) for part in split(columns).values()
        )

    def lasts(columns: list[int]) -> bool:
        """A sample's own number would make a population of every time."""
        return any(len({times[entry] for entry in part}) > 1 for part in split(columns).values())

    labels: list[int] = []
    for at in roles.labels + roles.remarks:
        divides = len(split([*labels, at])) > len(split(labels)) and lasts([*labels, at])
        if divides and (at in roles.labels or 2 * repeats([*labels, at]) < repeats(labels)):
            labels.append(at)
    parts = split(labels)
    titles = ", ".join(repr(records.header[at]) for at in labels)
    notes = (f"{len(parts)} populations are told apart by {titles}.",) * bool(labels)
    if not repeats(labels):
        return labels, parts, notes
    runs = {
        f"{label}{', ' * bool(label)}run {k + 1}": run
        for label, part in parts.items()
        for k, run in enumerate(_runs(part, times))
    }
    if all(len({times[entry] for entry in run}) >= _SHORTEST_RUN for run in runs.values()) and len(
        runs
    ) > len(parts):
        return labels, runs, (*notes, f"The time starts again, so {len(runs)} populations are read.")
    said = "Values at one time are read as repeated measurements of one population; if they are not, give --by COLUMN."
    return labels, parts, (*notes, said)


def _runs(entries: list[_Entry], times: dict[_Entry, float]) -> list[list[_Entry]]:
    """Cut wherever a species' time goes back."""
    runs: list[list[_Entry]] = [[]]
    for name in dict.fromkeys(entry[2] for entry in entries):
        own, k = [entry for entry in entries if entry[2] == name], 0
        runs[0].append(own[0])
        for before, entry in pairwise(own):
            k += times[entry] < times[before]
            if k == len(runs):
                runs.append([])
            runs[k].append(entry)
    return runs


def _series(
    label: str,
    entries: list[_Entry],
    names: dict[str, str],
    times: dict[_Entry, float],
    numbers: dict[Any, float],
) -> Series:
    index, seen = {name: i for i, name in enumerate(names)}, Counter[tuple[float, str]]()
    rows: dict[tuple[float, int], np.ndarray] = {}
    for number, at, name in entries:
        if (number, at) in numbers:
            time = times[number, at, name]
            rows.setdefault((time, seen[time, name]), np.full(len(names), np.nan))[index[name]] = numbers[
                number, at
            ]
            seen[time, name] += 1
    keys = sorted(rows)
    return Series(
        label, np.array([time for time, _ in keys]), np.reshape([rows[key] for key in keys], (-1, len(names)))
    )
