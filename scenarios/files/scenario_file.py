"""Scenarios from plain dictionaries: the content of a TOML file, or of a run's manifest."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from abm import Space
from meanfield import Community, InputError, limits, model
from meanfield.errors import finite, unknown, whole
from meanfield.law.building import extended, unused_parameters
from meanfield.law.community import ASSUMED_DENSITY, checked_names
from meanfield.law.reading.statements import Reading, flattened, run_together
from scenarios.scenario import RUN_KEYS, Assumptions, RunSettings, Scenario

from .text_encoding import with_plain_minus

_SPACE_KEYS = ("width", "height", "movement")
_HOMES = (
    dict.fromkeys(RUN_KEYS, "under [run]")
    | dict.fromkeys(_SPACE_KEYS, "under [space]")
    | dict.fromkeys(Reading._fields, "under [reading]")
    | dict.fromkeys(("description", "model", "table"), "above the first [heading]")
)
_Number = Annotated[float, Field(allow_inf_nan=False)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class _Species(_Strict):
    growth: _Number | None = None
    equation: Any = None
    initial: _Number | None = None
    turnover: _Number = 0.0
    capacity: _Number | None = None
    effects: dict[str, _Number] = {}


class _File(_Strict):
    description: str = ""
    model: str | None = None
    species: dict[str, _Species] | None = None
    table: Any = None
    parameters: dict[str, Any] = {}
    events: Any = {}
    interventions: Any = []
    reading: Any = {}
    run: dict[str, Any] = {}
    space: dict[str, Any] | None = None
    sweep: dict[str, Any] = {}


def from_document(
    document: Any,
    name: str,
    read_table: Callable[[str | dict[str, Any]], Scenario] | None = None,
    usual: Mapping[str, Any] | None = None,
) -> Scenario:
    """`read_table` opens the file that a `table` key names; `usual` fills in the keys that `[run]` leaves out."""
    try:
        file = _File.model_validate(document)
    except ValidationError as error:
        raise _explain(error) from None
    parameters = dict(flattened(file.parameters))
    _check_keys(file, parameters)
    forms = [form for form in ("model", "species", "table") if getattr(file, form) is not None]
    if len(forms) != 1:
        found = " and ".join(forms) or "none"
        hint = ". To change some of its numbers, use [parameters]" if forms else ""
        raise InputError(
            f"give the community by exactly one of model, [species.NAME] and table; found {found}{hint}"
        )
    if file.model is not None:
        base = Scenario(model(file.model))
    elif file.species is not None:
        base = _from_species(file.species)
    elif not isinstance(file.table, str | dict):
        raise InputError(f"table should be the name of a file, or a table of keys, not {file.table!r:.80}")
    elif read_table:
        base = read_table(file.table)
    else:
        raise InputError("a table cannot be referred to here")
    entries = file.species or {}
    equations = {name: entry.equation for name, entry in entries.items() if entry.equation is not None}
    community = extended(base.community, equations, file.events, file.interventions, parameters, file.reading)
    changed = {name for event in community.formulas.events for name, _ in event.change}
    for key, entry in entries.items():
        if (
            entry.growth is None
            and entry.equation is None
            and (key not in changed or entry.effects or entry.capacity)
        ):
            raise InputError(
                f"species.{key}.growth is missing; a species needs that, an equation, or an event that changes it"
            )
    remarks = tuple(f"No formula uses the parameter {key}." for key in unused_parameters(community))
    remarks += tuple(
        f"{word} is read as {'*'.join(parts)}."
        for word, parts in run_together(community.formulas, community.statement.names).items()
    )
    return replace(
        base,
        community=community,
        run=RunSettings(**{**(usual or {}), **file.run}),
        space=None if file.space is None else Space(**file.space),
        name=name,
        description=file.description,
        assumptions=base.assumptions.given(parameters)._replace(remarks=base.assumptions.remarks + remarks),
    ).change(sweep={key: grid_values(key, values) for key, values in flattened(file.sweep)})


def grid_values(name: str, given: Any) -> list[float]:
    """A list of numbers, or the text "LO:HI:COUNT" or "a,b,c"."""
    if isinstance(given, list):
        return [finite(name, value) for value in given]
    form = InputError(f"the values of {name} must read LO:HI:COUNT or a,b,c, not {given!r}")
    if not isinstance(given, str):
        raise form
    try:
        numbers = [float(part) for part in with_plain_minus(given).split(":" if ":" in given else ",")]
    except ValueError:
        raise form from None
    numbers = [finite(name, number) for number in numbers]
    if ":" not in given:
        return numbers
    if len(numbers) != 3:
        raise form
    count = whole(f"the COUNT of {name}", numbers[2], 2, limits.POINTS)
    return [float(f"{value:.15g}") for value in np.linspace(numbers[0], numbers[1], count)]


def _from_species(entries: dict[str, _Species]) -> Scenario:
    names = checked_names(list(entries))
    for name, entry in entries.items():
        for partner in entry.effects.keys() - set(names):
            raise unknown(f"species in species.{name}.effects:", partner, names)
        if entry.equation is not None and (
            also := entry.model_fields_set & {"growth", "effects", "capacity"}
        ):
            raise InputError(
                f"species.{name} gives both an equation and {min(also)}; the equation is the whole slope"
            )
        if entry.capacity is not None and name in entry.effects:
            raise InputError(f"species.{name} gives both capacity and its own entry in effects; give one")
    community = Community(
        names,
        [entry.growth or 0.0 for entry in entries.values()],
        [[entry.effects.get(partner, 0.0) for partner in names] for entry in entries.values()],
        initial=[ASSUMED_DENSITY if entry.initial is None else entry.initial for entry in entries.values()],
        turnover=[entry.turnover for entry in entries.values()],
        capacity=[entry.capacity for entry in entries.values()],
    )
    starts = tuple(name for name in names if entries[name].initial is None)
    return Scenario(community, assumptions=Assumptions(starts=starts))


def _check_keys(file: _File, parameters: dict[str, Any]) -> None:
    for key in parameters.keys() & _HOMES.keys() - set(Reading._fields):
        raise _misplaced(key, "under [parameters]")
    for heading, table, keys in (("[run]", file.run, RUN_KEYS), ("[space]", file.space or {}, _SPACE_KEYS)):
        for key in table:
            if key not in keys:
                if key in _HOMES:
                    raise _misplaced(key, f"under {heading}")
                raise unknown(f"{heading} key", key, keys)
    if file.space and ("width" in file.space) != ("height" in file.space):
        raise InputError("[space] needs both width and height, or neither")


def _misplaced(key: str, where: str) -> InputError:
    return InputError(f"{key} belongs {_HOMES[key]}, not {where}")


def _explain(error: ValidationError) -> InputError:
    # A misspelt key also leaves one missing; the misspelling is the more useful of the two.
    fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    *parents, key = map(str, fault["loc"] or ["the scenario"])
    where = ".".join([*parents, key])
    if fault["type"] == "extra_forbidden":
        if key in _HOMES:
            return _misplaced(key, f"under [{'.'.join(parents)}]" if parents else "at the top of the file")
        what = f"key in [{'.'.join(parents)}]:" if parents else "key"
        return unknown(what, key, (_Species if parents else _File).model_fields)
    if fault["type"] == "missing":
        return InputError(f"{where} is missing")
    wanted = (
        "should be a table"
        if fault["type"] in ("model_type", "dict_type")
        else fault["msg"].removeprefix("Input ")
    )
    return InputError(f"{where} {wanted}, not {fault['input']!r:.80}")
