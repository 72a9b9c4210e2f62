"""Communities from written equations, events and interventions."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from meanfield.errors import InputError, instance, unknown

from .changes.possibility import check_sources
from .community import ASSUMED_DENSITY, Community, Given, as_community, checked_names
from .parameters import long_run_means, parameter_names, with_parameters
from .reading.draft import drafted
from .reading.environment import checked_sources
from .reading.statements import (
    ALL_APART,
    Formulas,
    checked_events,
    checked_interventions,
    checked_parameters,
    checked_reading,
    formula_text,
    names_in,
    numbers_and_quantities,
)
from .timeline import epochs

Table = Mapping[str, Any]


def from_equations(
    equations: Mapping[str, str | None],
    *,
    parameters: Mapping[str, float | str] | None = None,
    initial: Sequence[float] | Mapping[str, float] | None = None,
    turnover: Sequence[float] | Mapping[str, float] | None = None,
    events: Mapping[str, Table] | None = None,
    interventions: Sequence[Table] = (),
    reading: Table | None = None,
    environment: Mapping[str, Table] | None = None,
) -> Community:
    """A community from the right-hand side of each species' equation; None for one that only events change.

    Formulas name species, `parameters` and the time `t`. A parameter may itself be a formula. `events`,
    `interventions`, `reading` and `environment` are as in `with_events`.

    Examples:
        >>> import syneco
        >>> allee = syneco.from_equations({"x": "x*(x - A)*(1 - x)"}, parameters={"A": 0.2}, initial=[0.5])
        >>> [(state.state.item(), state.stability) for state in syneco.equilibria(allee)]
        [(0.0, 'stable'), (0.2, 'unstable'), (1.0, 'stable')]
    """
    names = checked_names(list(instance("equations", equations, Mapping)))
    blank = Community(
        names,
        np.zeros(len(names)),
        np.zeros((len(names), len(names))),
        initial=_by_species("initial", initial, names, ASSUMED_DENSITY),
        turnover=_by_species("turnover", turnover, names, 0.0),
    )
    with_equations = {name: text for name, text in equations.items() if text is not None}
    return extended(blank, with_equations, events, interventions, parameters, reading, environment)


def with_events(
    community: Given,
    events: Mapping[str, Table] | None = None,
    *,
    interventions: Sequence[Table] = (),
    parameters: Mapping[str, float | str] | None = None,
    reading: Table | None = None,
    environment: Mapping[str, Table] | None = None,
) -> Given:
    """A copy with further events and interventions, and the new `parameters` that their formulas name.

    An event has a `rate` in densities, and a `change` in whole individuals for each species that it changes. An
    intervention has a time `at`, and may `set` densities and parameters, `add` to densities or `multiply` them.
    `reading` overrides how equations become events, with the keys `link` and `brackets`. A scenario gives a scenario.

    An intervention may instead be repeated `every` so often, come at random at a `rate`, or act `when` a condition
    turns true. `environment` holds sources of weather by name, as a scenario file does.

    Examples:
        >>> import syneco
        >>> logistic = syneco.Community(["fish"], [1], [[-1]])
        >>> fished = syneco.with_events(
        ...     logistic,
        ...     {"catch": {"rate": "quota", "change": {"fish": -1}}},
        ...     interventions=[{"at": 50, "set": {"quota": 0.09}}],
        ...     parameters={"quota": 0.21},
        ... )
        >>> syneco.solve(fished, until=100, samples=3).density.round(3).ravel()
        array([1. , 0.7, 0.9])
    """
    result = extended(as_community(community), {}, events, interventions, parameters, reading, environment)
    return cast(Given, result if isinstance(community, Community) else community.with_community(result))


def extended(
    community: Community,
    equations: Table,
    events: Table | None,
    interventions: object,
    parameters: Table | None,
    reading: Table | None,
    environment: Table | None = None,
    used_by_maps: Collection[str] = (),
) -> Community:
    """Every formula is read and every intervention tried here, so that nothing fails later."""
    species, old = community.species, community.formulas
    given, quantities = numbers_and_quantities(
        instance("parameters", {} if parameters is None else parameters, Mapping)
    )
    with_equations = (
        community.but(formulas=replace(old, equations={**old.equations, **equations}))
        if equations
        else community
    )
    known = set(parameter_names(with_equations)) if given or quantities else set()
    for name in quantities.keys() & {*known, *species}:
        raise InputError(
            f"{name} is both a species and a parameter; for its start, write {name}.initial"
            if name in species
            else f"{name} must be a number, or a formula of numbers alone, not {quantities[name]!r:.60}"
        )
    known |= old.quantities.keys()
    named = old.events + checked_events({} if events is None else events, species)
    if len({event.name for event in named}) < len(named):
        raise InputError("the community already has an event of one of these names")
    sources = checked_sources({} if environment is None else environment)
    for name in sources.keys() & old.sources.keys():
        raise InputError(f"the community already has a source of weather called {name}")
    is_stated = (
        {*parameter_names(with_equations), *given, *quantities, *known, *species} if sources else set()
    )
    means = {name: mean for name, mean in long_run_means(sources).items() if name not in is_stated}
    values = {
        **old.parameters,
        **means,
        **checked_parameters({name: given[name] for name in given if name not in known}, species),
    }
    added = checked_interventions(interventions, species, values)
    formulas = Formulas(
        {
            **old.equations,
            **{name: formula_text(f"the equation of {name}", text) for name, text in equations.items()},
        },
        named,
        values,
        tuple(
            sorted(
                [*old.interventions, *(each for each in added if not each.recurs)], key=lambda each: each.at
            )
        ),
        {**old.quantities, **quantities},
        old.reading._replace(**checked_reading({} if reading is None else reading)),
        sources={**old.sources, **sources},
        recurring=(*old.recurring, *(each for each in added if each.recurs)),
        unstated=old.unstated | means.keys(),
    )
    for name in sorted(
        formulas.doses & {name for each in formulas.sources.values() for name in each.parameters}
    ):
        raise InputError(
            f"the environment drives {name}, and an intervention takes its amount or its rate from it"
        )
    for name in sorted(formulas.doses & {name for each in formulas.all_interventions for name in each.set}):
        raise InputError(
            f"one intervention sets {name}, and one takes its amount from it; give that amount as a number"
        )
    changes = {name: value for name, value in given.items() if name in known}
    result = with_parameters(community.but(formulas=formulas) if formulas else community, changes)
    for epoch in epochs(result):
        epoch.community.law  # noqa: B018
        refuse_other_links(result, epoch.community, "an intervention")
    drafted(result.statement)  # named quantities, even where no formula is there to use them
    for name in unused_parameters(result, used_by_maps):
        # A paper's list of parameters may hold a spare one; beside coefficients it is a misspelling.
        if name in means or not (formulas.equations and name.isidentifier()):
            raise unknown("parameter", name, [each for each in parameter_names(result) if each != name])
    if formulas.has_timeline:
        check_sources(result)
    return result


def unused_parameters(community: Community, used_by_maps: Collection[str] = ()) -> list[str]:
    formulas = community.formulas
    used = {*names_in(formulas, community.statement.names), *used_by_maps}
    return [name for name in (*formulas.parameters, *formulas.quantities) if name not in used]


def is_all_apart(community: Community) -> bool:
    """Whether its events are those that multiplying everything out would give."""
    if not community.formulas.has_events:
        return True
    try:
        apart = drafted(community.statement._replace(reading=ALL_APART))
    except InputError:  # too many terms
        return False
    own = drafted(community.statement)
    first, second = (
        [(each.change, each.rate, each.sees_all) for each in draft.events] for draft in (own, apart)
    )
    return first == second


def refuse_other_links(community: Community, changed: Community, cause: str) -> None:
    """Coefficients are linked by their values, which must not change the reading from one point to the next."""
    if community.formulas.reading.link and (
        drafted(community.statement).linked_effects != drafted(changed.statement).linked_effects
    ):
        raise InputError(
            f"link = true joins coefficients that are equal and opposite, and {cause} changes which are; type the "
            "equations with one symbol for both"
        )


def _by_species(what: str, given: object, species: Sequence[str], usual: float) -> Any:
    if not isinstance(given, Mapping):
        return given
    for name in given.keys() - set(species):
        raise unknown(f"species in {what}:", name, species)
    return [given.get(name, usual) for name in species]
