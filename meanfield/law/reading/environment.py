"""The `[environment]` table, checked; and the numbers in it that can be set by name."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from meanfield import limits
from meanfield.errors import InputError, finite, positive, unknown, whole
from meanfield.law.changes.sources import Record, Redrawn, Source, Switching, as_table

from .statements import as_mapping, bounded, check_keys, checked_name, checked_places, flattened

_DISTRIBUTIONS = ("normal", "lognormal")


def checked_sources(given: object) -> dict[str, Source]:
    sources: dict[str, Source] = {}
    for name, entry in as_mapping("environment", given).items():
        where = f"environment.{checked_name('source', name)}"
        kinds = [key for key in _READERS if key in as_mapping(where, entry)]
        if len(kinds) != 1:
            raise InputError(
                f"{where} needs exactly one of values (with lasts), sd (with every) and record; it has "
                f"{' and '.join(kinds) or 'none'}"
            )
        source = _READERS[kinds[0]](where, entry)
        sources[name] = replace(source, places=checked_places(where, entry))
        if isinstance(source, Record) and entry.get("places") == "each":
            raise InputError(
                f"{where} is a record, which is the same in each place; give one for each list of places"
            )
        if not sources[name].parameters:
            raise InputError(f"{where} drives no parameter")
    return sources


def _switching(where: str, entry: Mapping[str, Any]) -> Switching:
    check_keys(where, entry, required=("values", "lasts"), optional=("places",))
    values = _columns(f"{where}.values", entry["values"])
    states = whole(
        f"the number of states of {where}", len(next(iter(values.values()), "..")), 2, limits.STATES
    )
    lasts = entry["lasts"]
    lasts = _numbers(f"{where}.lasts", lasts) if isinstance(lasts, list | tuple) else (lasts,) * states
    if len(lasts) != states:
        raise InputError(f"{where} has {states} states, but {len(lasts)} numbers in lasts")
    return Switching(values, tuple(_duration(f"{where}.lasts", each) for each in lasts))


def _redrawn(where: str, entry: Mapping[str, Any]) -> Redrawn:
    check_keys(where, entry, required=("every", "sd"), optional=("distribution", "memory", "places"))
    if (distribution := entry.get("distribution", "normal")) not in _DISTRIBUTIONS:
        raise unknown(f"distribution in {where}:", distribution, _DISTRIBUTIONS)
    if not -1 < (memory := finite(f"{where}.memory", entry.get("memory", 0))) < 1:
        raise InputError(f"{where}.memory is a correlation, and must lie between -1 and 1, not {memory:g}")
    sd = {
        name: bounded(f"{where}.sd.{name}", each)
        for name, each in flattened(as_mapping(f"{where}.sd", entry["sd"]))
    }
    return Redrawn(_duration(f"{where}.every", entry["every"]), sd, distribution, memory)


def _record(where: str, entry: Mapping[str, Any]) -> Record:
    check_keys(where, entry, required=("record",), optional=("places",))
    if isinstance(entry["record"], str):
        raise InputError(
            f"{where}.record names a file, which only a scenario file can; give its columns, as in "
            '{"time": [0, 1], "K": [2, 3]}'
        )
    values = _columns(f"{where}.record", entry["record"])
    times = values.pop("time", ())
    whole(f"the number of times in {where}.record", len(times), 2, limits.CHANGES)
    for row, (earlier, later) in enumerate(pairwise(times), start=2):
        if later <= earlier:
            raise InputError(
                f"the times of {where}.record must rise, but its entry {row} is {later:g} after {earlier:g}"
            )
    record = Record(times, values)
    if not times[0] <= 0 < record.end:
        raise InputError(
            f"{where}.record runs from {times[0]:g} to {record.end:g}, but a run starts at t = 0; count its times "
            "from the start"
        )
    return record


_READERS: dict[str, Callable[[str, Mapping[str, Any]], Source]] = {
    "values": _switching,
    "sd": _redrawn,
    "record": _record,
}


def _columns(where: str, given: object) -> dict[str, tuple[float, ...]]:
    columns = {name: _numbers(f"{where}.{name}", each) for name, each in flattened(as_mapping(where, given))}
    if len({len(each) for each in columns.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(each)}" for name, each in columns.items())
        raise InputError(f"the lists in {where} must be of one length; {lengths}")
    return columns


def _numbers(where: str, given: Any) -> tuple[float, ...]:
    if isinstance(given, str | Mapping) or not (
        isinstance(given, Sequence) or getattr(given, "ndim", 0) == 1
    ):
        raise InputError(f"{where} must be a list of numbers, not {given!r:.60}")
    return tuple(bounded(where, each) for each in given)


def _duration(where: str, given: object) -> float:
    return max(positive(where, bounded(where, given)), limits.SMALLEST_VALUE)


def settings_of(sources: Mapping[str, Source]) -> dict[str, float]:
    """By their names for `--set`. The states are counted from 1."""
    return {name: table[key] for name, (table, key) in _places(_tables(sources)).items()}


def with_settings(sources: Mapping[str, Source], changes: Mapping[str, float]) -> dict[str, Source]:
    places = _places(tables := _tables(sources))
    for name, value in changes.items():
        table, key = places[name]
        table[key] = value
    return {**sources, **checked_sources(tables)}


def _tables(sources: Mapping[str, Source]) -> dict[str, dict[str, Any]]:
    return {name: as_table(source) for name, source in sources.items() if not isinstance(source, Record)}


def _places(given: Any, prefix: str = "environment") -> dict[str, tuple[Any, Any]]:
    found: dict[str, tuple[Any, Any]] = {}
    for key in range(len(given)) if isinstance(given, list) else given:
        name = f"{prefix}.{key + 1 if isinstance(given, list) else key}"
        if key == "places" and prefix.count(".") == 1:
            continue
        if isinstance(given[key], dict | list):
            found |= _places(given[key], name)
        elif not isinstance(given[key], str):
            found[name] = given, key
    return found
