"""A community on a landscape: each place's values, and where its founders fall."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from meanfield import limits
from meanfield.errors import InputError, prefixed, unknown, whole
from meanfield.law.changes.driven_law import driven_law
from meanfield.law.changes.interventions import TOGETHER, Intervention, is_a_list
from meanfield.law.changes.possibility import check_maps
from meanfield.law.changes.sources import Redrawn
from meanfield.law.community import Community, CommunityLike, Floats, Ints, as_community
from meanfield.law.parameters import parameter, parameter_names, slot_of
from meanfield.law.reading.statements import Formulas, names_in

from .maps import from_formula
from .space import Space, as_space


class Landscape:
    """`community` must have been `placed` on the space. Arrays have the places along their last axis."""

    def __init__(self, community: Community, space: Space) -> None:
        self.community, self.space, self.places = community, space, space.places
        self.hop_rates = space.hop_rates(community)
        #: Each mapped parameter; and each mapped start, by the species' position.
        self.values, self._starts = _read_maps(community, space)

    def __reduce__(self) -> tuple:
        return Landscape, (self.community, self.space)

    @cached_property
    def start(self) -> Floats:
        """The densities, shaped (species, place)."""
        start = np.repeat(self.community.initial[:, None], len(self.places), axis=1)
        for i, mapped in self._starts.items():
            start[i] *= mapped / (mapped @ self.places.shares) if mapped.any() else 1
        return start

    @property
    def maps(self) -> dict[str, Floats]:
        """The parameters and then the starts."""
        return self.values | {
            f"{self.community.species[i]}.initial": each for i, each in self._starts.items()
        }

    def founding_shares(self, species: int) -> Floats:
        shares, mapped = self.places.shares, self._starts.get(species)
        return shares if mapped is None or not mapped.any() else shares * mapped / (shares @ mapped)

    def founders(self, size: float, generator: np.random.Generator) -> Floats:
        """Counts, shaped (place, species)."""
        totals = self.community.initial_counts(size)
        scattered = [generator.multinomial(total, self.founding_shares(i)) for i, total in enumerate(totals)]
        return np.column_stack(scattered).astype(float)

    def after(
        self, intervention: Intervention, struck: Ints | None, counts: np.ndarray, size: float,
        generator: np.random.Generator,
    ) -> np.ndarray:  # fmt: skip
        """The counts by place and species, once it has `struck` each of some places, or with None all as one."""
        species = self.community.species
        if struck is None:
            return intervention.on_counts(species, counts, size, generator, self.places.shares)
        after = counts.astype(np.int64)
        after[struck] = intervention.on_each_place(
            species, counts[struck], size / self.places.parts[struck], generator
        )
        return after

    @cached_property
    def has_local_timeline(self) -> bool:
        """Whether the weather or an intervention does not treat all places alike."""
        formulas = self.community.formulas
        changed = {name for source in formulas.sources.values() for name in source.parameters}
        changed |= {name for each in formulas.all_interventions for name in each.set}
        return formulas.names_places or not changed.isdisjoint(self.values)

    @property
    def has_one_law(self) -> bool:
        """Whether every place has the same rates among its counts."""
        return self.places.are_equal and not self.values and not self.has_local_timeline

    @cached_property
    def is_even(self) -> bool:
        """Whether the spatial equations stay flat, and so are the plain ones."""
        return self.is_uniform and not np.ptp(self.start, axis=1).any()

    @property
    def is_uniform(self) -> bool:
        """Whether they would from a flat start."""
        is_alike = not (self.values or self.has_local_timeline)
        return is_alike and (not self.hop_rates.any() or self.places.keeps_an_even_density)

    @property
    def is_well_mixed(self) -> bool:
        return len(self.places) == 1 and not (self.values or self.has_local_timeline)

    @cached_property
    def kinds(self) -> tuple[Ints, Ints]:
        """Places of one kind have the same law. This is the first place of each kind, and the kind of each place."""
        everywhere = np.arange(len(self.places))
        if self.has_local_timeline:
            return everywhere, everywhere
        first, kind = everywhere[:1], np.zeros(len(everywhere), np.int64)
        for column in [self.places.areas] * (not self.places.are_equal) + list(self.values.values()):
            own = np.unique(column, return_inverse=True)[1]
            _, first, kind = np.unique(kind * len(everywhere) + own, return_index=True, return_inverse=True)
        return first, kind

    def reached_by(self, places: object) -> Ints:
        """The places of an intervention or a source."""
        return self.places.named(places) if is_a_list(places) else np.arange(len(self.places))  # type: ignore[arg-type]


landscape_of = lru_cache(maxsize=4)(Landscape)


def placed(community: Community, space: Space | None, size: float | None = None) -> Community:
    """It starts at the mean of any mapped start, and knows how far each mapped parameter ranges.

    With a `size`, a start that gives the same founders is left as it is. What cannot be run there is refused.
    """
    formulas = community.formulas
    if space is None:
        return community.but(formulas=replace(formulas, map_ranges={})) if formulas.map_ranges else community
    space.hop_rates(community)
    if not (space.mapped or formulas.map_ranges or formulas.names_places):
        return community
    values, starts = _read_maps(community, space)
    initial = community.initial.copy()
    for i, mapped in starts.items():
        mean = float(np.average(mapped, weights=space.places.areas))
        if not (size and round(size * mean) == round(size * initial[i])):
            initial[i] = mean
    ranges = {name: (float(each.min()), float(each.max())) for name, each in values.items()}
    if ranges != formulas.map_ranges or (initial != community.initial).any():
        community = community.but(initial=initial, formulas=replace(formulas, map_ranges=ranges))
    _check(landscape_of(community, space))
    return community


def landscape_given(
    given: CommunityLike, space: Space | None, community: Community | None = None
) -> Landscape:
    """On that space, or else on a scenario's own. `community` stands in for the one that was given."""
    if (space := as_space(space) or getattr(given, "space", None)) is None:
        raise InputError("this needs a landscape: give the scenario a [space] table")
    return landscape_of(placed(community or as_community(given), space), space)


def refuse_the_mapped(community: Community, space: Space | None, names: Collection[str]) -> None:
    for name in (name for name in names if is_mapped(community, space, name)):
        raise InputError(
            f"{name} is given place by place, so it cannot be set; change its map, or write that as a formula of a "
            "parameter that can"
        )


def is_mapped(community: Community, space: Space | None, name: str) -> bool:
    """Whether its stated value has no effect on the individuals, as it has if the formula of a map names it."""
    if not (space and (mapped := space.mapped)) or name in named_by_formulas(space):
        return False
    known = [
        each
        for each in parameter_names(community)
        if each in (name, *mapped) and _has_a_slot(community, each)
    ]
    slots = {each: slot_of(community, each)[:2] for each in known}
    return name in slots and any(slots.get(other) == slots[name] for other in mapped)


def named_by_formulas(space: Space) -> set[str]:
    texts = {name: each for name, each in space.maps.items() if isinstance(each, str)}
    return names_in(Formulas(quantities=texts), ())


def _has_a_slot(community: Community, name: str) -> bool:
    return not (name.startswith("environment.") or (community.paper and name in community.paper.ratios))


def unstated_means(space: Space, known: set[str], parameters: dict[str, float]) -> dict[str, float]:
    """Of the mapped parameters that have no value of their own, which the plain equations need."""
    return {
        name: float(np.average(_in_places(name, each, space, parameters), weights=space.places.areas))
        for name, each in space.mapped.items()
        if name not in known and name not in parameters
    }


def _in_places(name: str, given: str | Floats, space: Space, parameters: dict[str, float]) -> Floats:
    return from_formula(name, given, space.places, parameters) if isinstance(given, str) else given


@lru_cache(maxsize=4)
def _read_maps(community: Community, space: Space) -> tuple[dict[str, Floats], dict[int, Floats]]:
    values: dict[str, Floats] = {}
    starts: dict[int, Floats] = {}
    named: dict[tuple, str] = {}
    mapped = space.mapped
    known = parameter_names(community) if mapped else []
    symbols = [
        name
        for name in community.statement.parameters
        if not _has_a_slot(community, name) or slot_of(community, name).field != "initial"
    ]
    stated = {name: parameter(community, name) for name in symbols} if mapped else {}
    for name, given in mapped.items():
        if name in community.species:
            raise InputError(f"{name} is a species; to map its start, write {name}.initial")
        if name not in known and name not in community.formulas.quantities:
            raise unknown("parameter to map:", name, known)
        if not _has_a_slot(community, name):
            raise InputError(f"{name} cannot be mapped; map the parameters that it is made of or drives")
        slot, each = slot_of(community, name), _in_places(name, given, space, stated)
        target = ("effects", (slot.position,) * 2) if slot.field == "capacity" else slot[:2]
        if named.setdefault(target, name) != name:
            raise InputError(f"{named[target]} and {name} map the same number; give only one of them")
        if slot.field != "initial":
            values[name] = each
            continue
        if each.min() < 0:
            raise InputError(
                f"the map of {name} is negative ({each.min():g}) in {space.places.title(each.argmin())}"
            )
        starts[slot.position] = each
    return values, starts


def _check(landscape: Landscape) -> None:
    community, places = landscape.community, landscape.places
    formulas = community.formulas
    if not landscape.has_one_law:
        count = len(landscape.kinds[0]) * len(community.species) ** 2
        whole("places that differ × species²", count, 1, limits.CELL_COUNTS)
    for listed in formulas.all_places:
        landscape.reached_by(listed)
    local = set(landscape.values)
    for title, source in formulas.sources.items():
        for name in local.intersection(source.parameters):
            if not isinstance(source, Redrawn) and not is_a_list(source.places):
                raise InputError(
                    f"environment.{title} gives the values of {name} everywhere, which leaves its map no effect; write "
                    f"{name} as a product of two parameters, and map one and drive the other"
                )
    for name in local & formulas.doses:
        raise InputError(f"{name} is mapped, and an intervention takes its amount or its rate from it")
    with prefixed("on this landscape"):
        check_maps(community, lambda name, value: places.title((landscape.values[name] == value).argmax()))
    local |= {
        name for each in formulas.sources.values() if each.places != TOGETHER for name in each.parameters
    }
    local |= {name for each in formulas.all_interventions if each.places != TOGETHER for name in each.set}
    for trigger, condition in zip(formulas.triggers, driven_law(community).conditions, strict=True):
        if trigger.places != "each" and driven_law(community).depends_on(condition, local):
            raise InputError(
                f"the trigger {trigger.when!r:.60} looks at several places at once, but names a parameter that "
                'differs among them; give it places = "each"'
            )
