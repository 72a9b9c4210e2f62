"""Communities from typed equations, events and interventions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from meanfield.errors import InputError, instance, unknown

from .community import ASSUMED_DENSITY, Community, checked_names
from .parameters import parameter_names, with_parameters
from .reading.draft import drafted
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
from .timeline import stages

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
) -> Community:
    """A community from the right-hand side of each species' equation; None for one that only events change.

    Formulas name species, `parameters` and the time `t`. A parameter may itself be a formula. `events`,
    `interventions` and `reading` are as in `with_events`.

    Examples:
        >>> import meanfield
        >>> allee = meanfield.from_equations({"x": "x*(x - A)*(1 - x)"}, parameters={"A": 0.2}, initial=[0.5])
        >>> [(state.state.item(), state.stability) for state in meanfield.equilibria(allee)]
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
    typed = {name: text for name, text in equations.items() if text is not None}
    return extended(blank, typed, events, interventions, parameters, reading)


def with_events(
    community: Community,
    events: Mapping[str, Table] | None = None,
    *,
    interventions: Sequence[Table] = (),
    parameters: Mapping[str, float | str] | None = None,
    reading: Table | None = None,
) -> Community:
    """A copy with further events and interventions, and the new `parameters` that their formulas name.

    An event has a `rate` in densities, and a `change` in whole individuals for each species that it changes. An
    intervention has a time `at`, and may `set` densities and parameters, `add` to densities or `multiply` them.
    `reading` overrides how equations become events, with the keys `link` and `brackets`.

    Examples:
        >>> import meanfield
        >>> logistic = meanfield.Community(["fish"], [1], [[-1]])
        >>> fished = meanfield.with_events(
        ...     logistic,
        ...     {"catch": {"rate": "quota", "change": {"fish": -1}}},
        ...     interventions=[{"at": 50, "set": {"quota": 0.09}}],
        ...     parameters={"quota": 0.21},
        ... )
        >>> meanfield.solve(fished, until=100, samples=3).density.round(3).ravel()
        array([1. , 0.7, 0.9])
    """
    return extended(
        instance("community", community, Community), {}, events, interventions, parameters, reading
    )


def extended(
    community: Community,
    equations: Table,
    events: Table | None,
    interventions: Any,
    parameters: Table | None,
    reading: Table | None,
) -> Community:
    """Every formula is read and every intervention tried here, so that nothing fails later."""
    species, old = community.species, community.formulas
    given, quantities = numbers_and_quantities(
        instance("parameters", {} if parameters is None else parameters, Mapping)
    )
    typed = (
        community.but(formulas=replace(old, equations={**old.equations, **equations}))
        if equations
        else community
    )
    known = set(parameter_names(typed)) if given or quantities else set()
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
    formulas = Formulas(
        {
            **old.equations,
            **{name: formula_text(f"the equation of {name}", text) for name, text in equations.items()},
        },
        named,
        {
            **old.parameters,
            **checked_parameters({name: given[name] for name in given if name not in known}, species),
        },
        tuple(
            sorted(
                old.interventions + checked_interventions(interventions, species), key=lambda each: each.at
            )
        ),
        {**old.quantities, **quantities},
        old.reading._replace(**checked_reading({} if reading is None else reading)),
    )
    changes = {name: value for name, value in given.items() if name in known}
    result = with_parameters(community.but(formulas=formulas) if formulas else community, changes)
    for stage in stages(result):
        stage.community.law  # noqa: B018
        refuse_other_links(result, stage.community, "an intervention")
    drafted(result.statement)  # named quantities, even where no formula is there to use them
    for name in unused_parameters(result):
        # A paper's list of parameters may hold a spare one; beside coefficients it is a misspelling.
        if not (formulas.equations and name.isidentifier()):
            raise unknown("parameter", name, [each for each in parameter_names(result) if each != name])
    return result


def unused_parameters(community: Community) -> list[str]:
    formulas = community.formulas
    used = names_in(formulas, community.statement.names)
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


def _by_species(what: str, given: Any, species: Sequence[str], usual: float) -> Any:
    if not isinstance(given, Mapping):
        return given
    for name in given.keys() - set(species):
        raise unknown(f"species in {what}:", name, species)
    return [given.get(name, usual) for name in species]
