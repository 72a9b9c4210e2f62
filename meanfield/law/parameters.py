"""Reading and changing a community's numbers by name, in the papers' notation or by species."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, cast

import numpy as np

from meanfield.errors import InputError, finite, non_negative, positive, unknown

from .changes.sources import Redrawn, Source
from .community import Community, Given, as_community
from .papers import PAPERS, Paper, Slot
from .reading.environment import settings_of, with_settings
from .reading.statements import checked_parameters, names_in, with_values


def model(name: str, /, **changes: float) -> Community:
    """One of the five published models, with `changes` in its paper's notation.

    Examples:
        >>> import syneco
        >>> syneco.model("dependent-prey", d1=2).growth
        array([-2. ,  4. ,  2.7])
    """
    if name not in PAPERS:
        raise unknown("model", name, PAPERS)
    paper = PAPERS[name]
    n = len(paper.species)
    blank = Community(paper.species, np.zeros(n), np.zeros((n, n)), paper=paper)
    return with_parameters(with_parameters(blank, paper.defaults()), changes)


def with_parameters(community: Given, changes: Mapping[str, float]) -> Given:
    """A copy with named numbers changed: `a12`, `hare.growth`, `hare.effects.lynx` and so on.

    When a growth rate changes, whichever of self-limitation and capacity was stated stays. A ratio such
    as `e1` = d1 / a11 moves its numerator. A scenario gives a scenario.

    Examples:
        >>> import syneco
        >>> community = syneco.model("dependent-prey")
        >>> syneco.with_parameters(community, {"prey.turnover": 1, "N1": 0.1}).initial
        array([0.1, 1. , 0.8])
    """
    if not isinstance(community, Community):
        as_community(community)
        return community.change(changes)
    return cast(Given, _with_parameters(community, changes))


def _with_parameters(community: Community, changes: Mapping[str, float]) -> Community:
    community, changes = _with_environment(community, changes)
    ratios = community.paper.ratios if community.paper else {}
    changed = _assign(community, {name: value for name, value in changes.items() if name not in ratios})
    scaled = {}
    for name in ratios.keys() & changes.keys():
        numerator, denominator = ratios[name]
        if numerator in changes:
            raise InputError(f"{name} = {numerator} / {denominator}: give {name} or {numerator}, not both")
        scaled[denominator] = parameter(changed, denominator)
        scaled[numerator] = non_negative(name, changes[name]) * scaled[denominator]
    return _assign(changed, scaled)


def _with_environment(
    community: Community, changes: Mapping[str, float]
) -> tuple[Community, Mapping[str, float]]:
    """With those of the changes that are its environment's. A parameter that was not stated follows its mean."""
    formulas = community.formulas
    if not formulas.sources:
        return community, changes
    own = changes.keys() & settings_of(formulas.sources).keys()
    unstated = formulas.unstated - changes.keys()
    sources = (
        with_settings(formulas.sources, {name: changes[name] for name in own}) if own else formulas.sources
    )
    means = {name: mean for name, mean in long_run_means(sources).items() if name in unstated}
    formulas = replace(
        formulas, sources=sources, unstated=unstated, parameters={**formulas.parameters, **means}
    )
    return community.but(formulas=formulas), {name: changes[name] for name in changes if name not in own}


def long_run_means(sources: Mapping[str, Source]) -> dict[str, float]:
    """Of the parameters that switch or follow a record."""
    return {
        name: source.mean(name)
        for source in sources.values()
        if not isinstance(source, Redrawn)
        for name in source.parameters
    }


def as_driven(community: Community, values: Mapping[str, float]) -> Community:
    """With the values of one moment's weather, which may have other signs than a paper's symbols do."""
    return _assign(community, values, keeps_signs=False)


def parameter(community: Community, name: str) -> float:
    """The present value of a named number."""
    if community.paper and name in community.paper.ratios:
        numerator, denominator = (parameter(community, part) for part in community.paper.ratios[name])
        return numerator / denominator if denominator else np.inf
    if name in (settings := settings_of(community.formulas.sources)):
        return settings[name]
    slot = slot_of(community, name)
    if slot.field == "parameters":
        return community.formulas.parameters[name]
    if slot.field != "capacity":
        value = float(community.stated(slot.field)[slot.position])
        return abs(value) if slot.sign else value
    i = slot.position
    if stated := community.capacity[i]:
        return stated
    limitation = -float(community.stated("effects")[i, i])
    return float(community.stated("growth")[i]) / limitation if limitation else np.inf


def parameter_names(community: Community) -> list[str]:
    paper = community.paper
    return [
        *community.formulas.parameters,
        *settings_of(community.formulas.sources),
        *([*paper.slots, *paper.ratios] if paper else []),
        *_species_slots(community.species, tuple(community.formulas.equations)),
    ]


def stated_parameters(community: Community) -> dict[str, float]:
    """The numbers that define the community, each under the one name that states it."""
    species, paper = community.species, community.paper
    if paper:
        numbers = range(1, len(species) + 1)
        names = [paper.growth_name(i - 1) for i in numbers]
        names += [f"K{i}" if community.capacity[i - 1] else f"a{i}{i}" for i in numbers]
        names += [*sorted(paper.interactions), *(f"N{i}" for i in numbers)]
    else:
        names = []
        for i, name in enumerate(species):
            names += [f"{name}.growth"] * has_coefficients(community, i) + [f"{name}.initial"]
            if community.capacity[i]:
                names.append(f"{name}.capacity")
            names += [f"{name}.effects.{species[j]}" for j in stated_partners(community, i)]
    names += [f"{species[i]}.turnover" for i in np.flatnonzero(community.turnover)]
    return {name: parameter(community, name) for name in [*community.formulas.parameters, *names]}


def has_coefficients(community: Community, i: int) -> bool:
    """False for a species that has an equation, or that only events change."""
    if community.stated("growth")[i] or community.stated("effects")[i].any() or community.capacity[i]:
        return True
    name, formulas = community.species[i], community.formulas
    return name not in formulas.equations and not any(name in dict(event.change) for event in formulas.events)


def meaning(community: Community, name: str) -> str:
    """What a symbol of the community's paper stands for, in a few words; nothing for a name that says it itself."""
    slot = community.paper.slots.get(name) if community.paper else None
    if slot is None:
        return ""
    if slot.field == "effects":
        affected, partner = (community.species[i] for i in slot.position)
        return f"crowding of {affected}" if affected == partner else f"{partner} on {affected}"
    kind = {"growth": "growth" if slot.sign > 0 else "mortality", "initial": "start", "capacity": "capacity"}
    return f"{kind[slot.field]} of {community.species[slot.position]}"


def stated_partners(community: Community, i: int) -> list[int]:
    """Those that affect species i; itself too, unless a capacity states its self-limitation."""
    partners = np.flatnonzero(community.stated("effects")[i]).tolist()
    return [j for j in partners if j != i or not community.capacity[i]]


def _assign(community: Community, changes: Mapping[str, float], *, keeps_signs: bool = True) -> Community:
    if not changes:
        return community
    fields = {name: community.stated(name).copy() for name in ("growth", "effects", "initial", "turnover")}
    capacity, own = list(community.capacity), dict(community.formulas.parameters)
    set_by: dict[tuple[str, Any], str] = {}
    for name, given in changes.items():
        field, position, sign = slot_of(community, name)
        target = ("effects", (position, position)) if field == "capacity" else (field, position)
        if set_by.setdefault(target, name) != name:
            raise InputError(f"{set_by[target]} and {name} set the same number; give only one of them")
        if field == "parameters":
            own |= checked_parameters({name: given}, ())
            continue
        if field == "capacity":
            capacity[position] = positive(name, given)
            continue
        fields[field][position] = (sign or 1) * (non_negative if sign and keeps_signs else finite)(
            name, given
        )
        if field == "effects" and position[0] == position[1]:
            capacity[position[0]] = None
    paper = community.paper if community.paper and _fits(community.paper, fields) else None
    formulas = community.formulas
    if (
        community.paper and not paper and (formulas.events or formulas.triggers)
    ):  # their rates may be in the paper's symbols
        symbols = community.paper.values(fields["growth"], fields["effects"], capacity)
        own |= {
            name: symbols[name]
            for name in sorted(names_in(formulas, community.statement.names) & symbols.keys())
        }
    if own:
        formulas = with_values(formulas, community.species, own)
    return Community(community.species, **fields, capacity=capacity, paper=paper, formulas=formulas)


def _fits(paper: Paper, fields: dict[str, Any]) -> bool:
    """Whether the numbers still have the paper's signs, so that its notation and labels apply."""
    signs = {name: np.zeros_like(fields[name]) for name in ("growth", "effects")}
    for slot in paper.slots.values():
        if slot.field in signs:
            signs[slot.field][slot.position] = slot.sign
    return all(((fields[name] == 0) | (np.sign(fields[name]) == sign)).all() for name, sign in signs.items())


def slot_of(community: Community, name: str) -> Slot:
    if name in community.formulas.parameters:
        return Slot("parameters", name)
    if name in community.formulas.quantities:
        raise InputError(
            f"{name} is defined as {community.formulas.quantities[name]!r:.60}, and has no value of its own; "
            "change what it is made of"
        )
    printed = community.paper.slots if community.paper else {}
    if name in printed:
        return printed[name]
    by_species = _species_slots(community.species, tuple(community.formulas.equations))
    if name not in by_species:
        raise unknown("parameter", name, parameter_names(community))
    if len(by_species[name]) > 1:
        raise InputError(f"parameter {name!r} can be read in two ways; rename the species with dots in it")
    return by_species[name][0]


@lru_cache(maxsize=8)
def _species_slots(species: tuple[str, ...], with_equations: tuple[str, ...]) -> dict[str, list[Slot]]:
    # Names are looked up whole, never split, because a species name may hold dots.
    slots: dict[str, list[Slot]] = {}
    for i, name in enumerate(species):
        for field in (
            ("initial", "turnover")
            if name in with_equations
            else ("growth", "capacity", "initial", "turnover")
        ):
            slots.setdefault(f"{name}.{field}", []).append(Slot(field, i))
        for j, partner in enumerate(() if name in with_equations else species):
            slots.setdefault(f"{name}.effects.{partner}", []).append(Slot("effects", (i, j)))
    return slots
