"""The one description of a community that both the individuals and the theory are built from."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import FrozenInstanceError, replace
from os import PathLike
from typing import Any, Protocol, Self, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike, NDArray

from meanfield import limits
from meanfield.display import displayed, table
from meanfield.errors import InputError, NotApplicableError, positive, unknown
from meanfield.text import significant, some

from .changes.interventions import Intervention
from .events.law import Law
from .events.mass_action import MassAction
from .events.named_table import Notation, ParameterValues
from .papers import Paper
from .reading.draft import Statement, drafted
from .reading.formula_table import formula_table
from .reading.statements import Formulas, checked_name
from .writing.equations import titled_equations
from .writing.event_list import EventList, listed_events
from .writing.totals import conserved_totals
from .writing.typesetting import typeset

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

ASSUMED_DENSITY = 1.0
_Setting = TypeVar("_Setting", int, float)


_NO_FORMULAS = Formulas()
# Kept apart, since a community is copied and pickled.
_laws: WeakKeyDictionary["Community", Law] = WeakKeyDictionary()


class Community:
    """dN_i/dt = N_i (growth_i + sum_j effects_ij N_j), where effects_ij is the effect of j on i.

    `initial` holds the starting densities (1 each if left out). `turnover` adds equal birth and death
    rates, which change the noise but not the equations. A species with a stated `capacity` has the
    self-limitation -growth / capacity, whatever the diagonal of `effects` says.

    `from_equations` makes a community with any other equations, and `with_events` adds events and interventions.
    Such a community has `growth` and `effects` only if its equations turn out to be of the form above.

    Examples:
        >>> import syneco
        >>> pond = syneco.Community(["algae", "grazer"], [1, -0.5], [[-0.5, -1], [1, -0.1]], initial=[1, 0.5])
        >>> pond.initial_counts(size=100)
        array([100,  50])
    """

    species: tuple[str, ...]
    initial: Floats
    turnover: Floats
    capacity: tuple[float | None, ...]
    paper: Paper | None
    formulas: Formulas

    def __init__(
        self,
        species: Sequence[str],
        growth: ArrayLike,
        effects: ArrayLike,
        *,
        initial: ArrayLike | None = None,
        turnover: ArrayLike | None = None,
        capacity: Sequence[float | None] | None = None,
        paper: Paper | None = None,
        formulas: Formulas = _NO_FORMULAS,
    ) -> None:
        names = checked_names(species)
        n = len(names)
        arrays = {
            "growth": _array("growth", growth, (n,)),
            "effects": _array("effects", effects, (n, n)),
            "initial": _array("initial", [ASSUMED_DENSITY] * n if initial is None else initial, (n,)),
            "turnover": _array("turnover", [0] * n if turnover is None else turnover, (n,)),
        }
        capacities = tuple([None] * n if capacity is None else capacity)
        if len(capacities) != n:
            raise InputError(f"capacity must have {n} entries, one per species, not {len(capacities)}")
        for i, stated in enumerate(capacities):
            if stated is not None:
                if arrays["growth"][i] < 0:
                    raise InputError(
                        f"{names[i]}.capacity has no meaning with a negative growth rate; "
                        f"state {names[i]}.effects.{names[i]} instead"
                    )
                arrays["effects"][i, i] = -arrays["growth"][i] / positive(f"{names[i]}.capacity", stated)
        for field, array in arrays.items():
            _check_values(field, array, names)
            array.flags.writeable = False
        vars(self).update(arrays, species=names, capacity=capacities, paper=paper, formulas=formulas)

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(
            f"a Community cannot be changed; with_parameters makes one with another {name}"
        )

    def __repr__(self) -> str:
        kind = (
            f"the model {self.paper.name}"
            if self.paper
            else "formulas"
            if self.formulas.has_events
            else "coefficients"
        )
        return f"<Community of {some(self.species)}, from {kind}>"

    @property
    def growth(self) -> Floats:
        return self.coefficients("a growth rate is defined")[0]

    @property
    def effects(self) -> Floats:
        return self.coefficients("a matrix of effects is defined")[1]

    def coefficients(self, purpose: str) -> tuple[Floats, Floats]:
        """The growth rates and effects, for a purpose that needs Lotka-Volterra equations."""
        if self.law.coefficients is None:
            raise NotApplicableError(
                f"{purpose} only for Lotka-Volterra equations, and these are of another form"
            )
        return self.law.coefficients

    def as_lotka_volterra(self, purpose: str) -> "Community":
        """A community with the same equations, stated by their coefficients."""
        if not self.formulas:
            return self
        return Community(self.species, *self.coefficients(purpose), initial=self.initial)

    def stated(self, field: str) -> Floats:
        """An array as it was given, without what formulas add to it."""
        return vars(self)[field]

    def but(self, **changes: Any) -> "Community":
        """A copy that is made with some other arguments."""
        return Community(**vars(self) | changes)

    @property
    def law(self) -> Law:
        """Its events and their rates, until an intervention changes a parameter."""
        if (law := _laws.get(self)) is None:
            law = _laws[self] = self._read_law()
        return law

    def _read_law(self) -> Law:
        stated = unlinked = MassAction(self.stated("growth"), self.stated("effects"), self.turnover)
        named, as_read = {}, None
        if self.formulas.has_events:
            named = self.paper.values(stated.growth, stated.effects, self.capacity) if self.paper else {}
            named.update(self.formulas.parameters)
            as_read = formula_table(statement := self.statement, named)
            if linked := drafted(statement).linked_effects:
                unlinked = replace(stated, effects=stated.effects.copy())
                unlinked.effects[tuple(np.transpose(linked))] = 0
        notation = Notation(self.paper, frozenset(i for i, each in enumerate(self.capacity) if each))
        return Law(self.species, unlinked, as_read, notation, ParameterValues(named, stated, self.capacity))

    @property
    def statement(self) -> Statement:
        """What its reading depends on."""
        growth, effects, formulas = self.stated("growth"), self.stated("effects"), self.formulas
        symbols = self.paper.values(growth, effects, self.capacity) if self.paper else {}
        hints = {f"N{i + 1}": f"write {name} for that density" for i, name in enumerate(self.species)}
        linkable = (effects == -effects.T) | np.isin(self.species, list(formulas.equations))
        places = np.argwhere(linkable & (effects != 0)).tolist() if formulas.reading.link else []
        return Statement(
            self.species,
            tuple(formulas.equations.items()),
            formulas.events,
            (*symbols, *formulas.parameters),
            tuple(formulas.quantities.items()),
            formulas.reading,
            tuple(hints.items() if self.paper else ()),
            tuple(np.flatnonzero((growth != 0) | effects.any(axis=1)).tolist()),
            tuple((i, j, float(effects[i, j])) for i, j in places),
            formulas.moment,
        )

    @property
    def equations(self) -> dict[str, Sequence[str]]:
        """Its equations as lines of text, under a title; a published model has its paper's too."""
        return titled_equations(
            self.species, self.stated("growth"), self.stated("effects"), self.paper, self.formulas
        )

    @property
    def event_list(self) -> EventList:
        """Without the notes, which need its theory; `meanfield.events` adds them."""
        return EventList(listed_events(self.law), conserved_totals(self.law, self.initial), [])

    def _repr_html_(self) -> str:
        symbols = [f"N{i + 1}" for i in range(len(self.species))]
        by_species = {
            "": symbols,
            "species": self.species,
            "initial": self.initial,
            "turnover": self.turnover,
        }
        events = Markup(self.event_list._repr_html_() if self.formulas.has_events else "")
        return displayed(typeset(self.equations), table(by_species), events)

    def index(self, name: str) -> int:
        if name not in self.species:
            raise unknown("species", name, self.species)
        return self.species.index(name)

    def per_capita(self, densities: Floats) -> Floats:
        """Net growth rate of one individual of each species; species run along the last axis."""
        return self.as_lotka_volterra("a rate per capita is given").law.drift.rates(np.transpose(densities)).T

    def jacobian(self, densities: Floats) -> Floats:
        """Of the equations at the time 0."""
        return self.law.drift.jacobian(np.asarray(densities, dtype=float))

    def starting_at(self, initial: ArrayLike) -> "Community":
        copy = self.but(initial=initial)
        _laws[copy] = self.law
        return copy

    def initial_counts(self, size: float) -> Ints:
        """round(size × initial), refusing a species that rounding would remove."""
        exact = positive("size", size) * self.initial
        if exact.sum() > limits.POPULATION:
            raise InputError(
                f"size {size:g} starts {exact.sum():.3g} individuals, above the limit of {limits.POPULATION:.0e}"
            )
        counts = np.rint(exact).astype(np.int64)
        lost = (counts == 0) & (self.initial > 0)
        if lost.any():
            i = int(np.argmin(np.where(lost, self.initial, np.inf)))
            largest_size = min(limits.LARGEST_VALUE, limits.POPULATION / float(self.initial.sum()))
            advice = f"no size within the limits helps, so set {self.species[i]}.initial to 0 or raise it"
            if largest_size * self.initial[i] > 0.5:
                least = math.floor(0.5 / self.initial[i] * (1 + 1e-12)) + 1
                advice = f"use size {least if least > 1 else f'{self.least_size():g}'} or more"
            raise InputError(
                f"at size {size:g} the starting density {self.initial[i]:g} of {self.species[i]} rounds to no "
                f"individuals; {advice}"
            )
        return counts

    def least_size(self) -> float:
        """A round size at which each starting density, and each that an intervention states, is an individual."""
        stated = [
            abs(addition)
            for each in self.formulas.all_interventions
            for *_, addition in each.on_species(self.species)
        ]
        exact = 1 / min((density for density in (*self.initial.tolist(), *stated) if density), default=1.0)
        unit = 10.0 ** math.floor(math.log10(exact))
        return significant(math.ceil(exact / unit * (1 - 1e-9)) * unit, 1)

    def rounded(self, size: float) -> "Community":
        """This community, with the densities that whole individuals give at `size`, in its interventions too."""
        start = self.starting_at(self.initial_counts(size) / size)
        if not self.formulas.all_interventions:
            return start

        def whole_individuals(name: str, value: float) -> float:
            if name not in self.species:
                return value
            if (value and not round(size * value)) or abs(size * value) > limits.POPULATION:
                raise InputError(
                    f"at size {size:g} an intervention's density {value:g} of {name} comes to {size * value:.3g} "
                    "individuals; use another size"
                )
            return round(size * value) / size

        def in_whole_individuals(each: Intervention) -> Intervention:
            to, by = (
                {name: whole_individuals(name, value) for name, value in table.items()}
                for table in (each.set, each.add)
            )
            return replace(each, set=to, add=by, written={})

        fixed, recurring = (
            tuple(map(in_whole_individuals, each))
            for each in (self.formulas.interventions, self.formulas.recurring)
        )
        return start.but(formulas=replace(self.formulas, interventions=fixed, recurring=recurring))

    def state_label(self, present: Sequence[int]) -> str:
        """The paper's label for the state with these survivors, or S and their numbers, as in S1+3."""
        printed = self.paper.state_label(tuple(present)) if self.paper else None
        return printed or "S" + ("+".join(str(i + 1) for i in present) or "0")


class HasRunSettings(Protocol):
    """A scenario, which a later package defines."""

    @property
    def community(self) -> Community: ...
    @property
    def run(self) -> Any: ...
    @property
    def space(self) -> Any: ...
    @property
    def agent_parameters(self) -> Mapping[str, float]: ...
    def change(self, changes: Mapping[str, Any] | None = None, /) -> Self: ...
    def with_community(self, community: Community) -> Self: ...


CommunityLike = Community | HasRunSettings
Given = TypeVar("Given", bound=CommunityLike)


def as_community(given: CommunityLike) -> Community:
    community = given.community if hasattr(given, "with_community") else given  # type: ignore[union-attr]
    if not isinstance(community, Community):
        hint = "; syneco.load makes one from a name or a file" * isinstance(given, str | PathLike)
        raise InputError(
            f"community must be a Community or a Scenario, not the {type(given).__name__} {given!r:.60}{hint}"
        )
    return community


def setting(
    given: CommunityLike, name: str, value: _Setting | None, usual: _Setting | None = None
) -> _Setting:
    """The value that was given, or else a scenario's own, or else the usual one."""
    if value is None:
        value = usual if as_community(given) is given else getattr(given.run, name)  # type: ignore[union-attr]
    if value is None:
        raise InputError(
            f"{name} is needed, since a community has none of its own; give it, or pass a scenario"
        )
    return value


def checked_names(species: Sequence[str]) -> tuple[str, ...]:
    if isinstance(species, str) or len(species) == 0:
        raise InputError("a community needs a list of at least one species")
    if len(species) > limits.SPECIES:
        raise InputError(f"{len(species)} species are above the limit of {limits.SPECIES}")
    names = tuple(checked_name("species", name) for name in species)
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"species {name!r} is named twice")
    return names


def _array(field: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{field} must hold numbers: {error}") from None
    if array.shape != shape:
        raise InputError(f"{field} must have shape {shape} for {shape[0]} species, not {array.shape}")
    return array


def _check_values(field: str, array: Floats, names: tuple[str, ...]) -> None:
    array += 0.0  # turns -0.0 into 0.0
    magnitude = np.abs(array)
    faults = {"be a finite number": ~np.isfinite(array)}
    if field == "initial":  # any density at which a solution can end may start another
        faults[f"be at most {limits.LARGEST_DENSITY:g}"] = array > limits.LARGEST_DENSITY
    else:
        faults[f"be 0 or between {limits.SMALLEST_VALUE:g} and {limits.LARGEST_VALUE:g} in magnitude"] = (
            magnitude > limits.LARGEST_VALUE
        ) | ((magnitude > 0) & (magnitude < limits.SMALLEST_VALUE))
    if field in ("initial", "turnover"):
        faults["not be negative"] = array < 0
    for rule, broken in faults.items():
        if broken.any():
            where = tuple(np.argwhere(broken)[0])
            key = ".".join([names[where[0]], field, *(names[j] for j in where[1:])])
            raise InputError(f"{key} must {rule}, but is {array[where]:g}")
