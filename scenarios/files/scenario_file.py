"""Scenarios from plain dictionaries: the content of a TOML file, or of a run's manifest."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from abm import Space
from abm.own_rules.parameters import split_off
from meanfield import Community, InputError, limits, model
from meanfield.errors import finite, unknown, whole
from meanfield.law.building import extended, unused_parameters
from meanfield.law.community import ASSUMED_DENSITY, checked_names
from meanfield.law.landscape.landscape import named_by_formulas, unstated_means
from meanfield.law.parameters import parameter_names
from meanfield.law.reading.statements import Reading, flattened, numbers_and_quantities, run_together
from scenarios.scenario import RUN_KEYS, Assumptions, RunSettings, Scenario

from .landscape.space_table import space_of
from .text_encoding import with_plain_minus

_SPACE_KEYS = ("width", "height", "movement", "edges", "maps", "patches", "links")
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
    environment: Any = {}
    run: dict[str, Any] = {}
    space: dict[str, Any] | None = None
    sweep: dict[str, Any] = {}


def from_document(
    document: object,
    name: str,
    read_table: Callable[[str | dict[str, Any]], Scenario] | None = None,
    usual: Mapping[str, Any] | None = None,
    locate: Callable[[str], Path] | None = None,
) -> Scenario:
    """`read_table` opens the file that a `table` key names; `usual` fills in the keys that `[run]` leaves out.

    `locate` finds a record of the weather or a file of the landscape, by the name that the document gives.
    """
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
    of_agents, parameters = split_off(parameters, base.community)
    entries = file.species or {}
    equations = {name: entry.equation for name, entry in entries.items() if entry.equation is not None}
    environment = _with_records(file.environment, locate) if locate else file.environment
    space = None if file.space is None else space_of(file.space, locate)
    used_by_maps = named_by_formulas(space) if space else set()
    parameters |= (
        _unstated(space, base.community, parameters, [*equations.values(), file.events, environment])
        if space
        else {}
    )
    community = extended(
        base.community,
        equations,
        file.events,
        file.interventions,
        parameters,
        file.reading,
        environment,
        used_by_maps,
    )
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
    remarks = tuple(
        f"No formula uses the parameter {key}." for key in unused_parameters(community, used_by_maps)
    )
    remarks += tuple(
        f"{word} is read as {'*'.join(parts)}."
        for word, parts in run_together(community.formulas, community.statement.names).items()
    )
    return replace(
        base,
        community=community,
        run=RunSettings(**{**(usual or {}), **file.run}),
        space=space,
        agent_parameters=of_agents,
        name=name,
        description=file.description,
        assumptions=base.assumptions.given([*parameters, *(space.mapped if space else ())])._replace(
            remarks=base.assumptions.remarks + remarks
        ),
    ).change(sweep={key: grid_values(key, values) for key, values in flattened(file.sweep)})


def _unstated(
    space: Space, base: Community, parameters: dict[str, Any], formulas: list[Any]
) -> dict[str, float]:
    """A parameter that formulas name and only a map gives has its mean in the plain equations."""
    numbers, text = numbers_and_quantities(parameters)[0], repr([formulas, parameters])
    known = {*parameter_names(base), *base.species, *parameters} | {
        name for name in space.mapped if name not in text
    }
    return unstated_means(space, known, {name: finite(name, each) for name, each in numbers.items()})


def _with_records(environment: Any, locate: Callable[[str], Path]) -> Any:
    def read(name: str) -> dict[str, list[float]]:
        from .weather_record import read_record  # slow to import

        return read_record(locate(name))

    if not isinstance(environment, dict):
        return environment
    return {
        name: entry | {"record": read(entry["record"])}
        if isinstance(entry, dict) and isinstance(entry.get("record"), str)
        else entry
        for name, entry in environment.items()
    }


def grid_values(name: str, given: object) -> list[float]:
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
    for key in parameters.keys() & _HOMES.keys() - {*Reading._fields, *_SPACE_KEYS[3:]}:
        raise _misplaced(key, "under [parameters]")
    for heading, table, keys in (("[run]", file.run, RUN_KEYS), ("[space]", file.space or {}, _SPACE_KEYS)):
        for key in table:
            if key not in keys:
                if key in _HOMES:
                    raise _misplaced(key, f"under {heading}")
                raise unknown(f"{heading} key", key, keys)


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
