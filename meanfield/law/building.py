"""Communities from typed equations, events and interventions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from meanfield.errors import InputError, instance, unknown

from .community import ASSUMED_DENSITY, Community, checked_names
from .events.statements import (
    Formulas,
    checked_events,
    checked_interventions,
    checked_parameters,
    formula_text,
    names_in,
)
from .parameters import parameter_names, with_parameters
from .timeline import stages

Table = Mapping[str, Any]


def from_equations(
    equations: Mapping[str, str | None],
    *,
    parameters: Mapping[str, float] | None = None,
    initial: Sequence[float] | Mapping[str, float] | None = None,
    turnover: Sequence[float] | Mapping[str, float] | None = None,
    events: Mapping[str, Table] | None = None,
    interventions: Sequence[Table] = (),
) -> Community:
    """A community from the right-hand side of each species' equation; None for one that only events change.

    Formulas name species, `parameters` and the time `t`. `events` and `interventions` are as in `with_events`.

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
    return extended(blank, typed, events, interventions, parameters)


def with_events(
    community: Community,
    events: Mapping[str, Table] | None = None,
    *,
    interventions: Sequence[Table] = (),
    parameters: Mapping[str, float] | None = None,
) -> Community:
    """A copy with further events and interventions, and the new `parameters` that their formulas name.

    An event has a `rate` in densities, and a `change` in whole individuals for each species that it changes. An
    intervention has a time `at`, and may `set` densities and parameters, `add` to densities or `multiply` them.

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
    return extended(instance("community", community, Community), {}, events, interventions, parameters)


def extended(
    community: Community, equations: Table, events: Table | None, interventions: Any, parameters: Table | None
) -> Community:
    """Every formula is read and every intervention tried here, so that nothing fails later."""
    species, old = community.species, community.formulas
    given = instance("parameters", {} if parameters is None else parameters, Mapping)
    typed = (
        community.but(formulas=replace(old, equations={**old.equations, **equations}))
        if equations
        else community
    )
    known = set(parameter_names(typed)) if given else set()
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
    )
    changes = {name: value for name, value in given.items() if name in known}
    result = with_parameters(community.but(formulas=formulas) if formulas else community, changes)
    for stage in stages(result):
        stage.community.law  # noqa: B018
    for name in unused_parameters(result):
        # A paper's list of parameters may hold a spare one; beside coefficients it is a misspelling.
        if not (formulas.equations and name.isidentifier()):
            raise unknown("parameter", name, [each for each in parameter_names(result) if each != name])
    return result


def unused_parameters(community: Community) -> list[str]:
    used = names_in(community.formulas)
    return [name for name in community.formulas.parameters if name not in used]


def _by_species(what: str, given: Any, species: Sequence[str], usual: float) -> Any:
    if not isinstance(given, Mapping):
        return given
    for name in given.keys() - set(species):
        raise unknown(f"species in {what}:", name, species)
    return [given.get(name, usual) for name in species]
