"""A community's time: when it is sampled, and cut at its interventions and wherever its rates need new bounds."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from meanfield import limits
from meanfield.errors import InputError, NotApplicableError, positive, prefixed, unknown, whole

from .changes.forcing import ForcingBounds, forcing_bounds
from .changes.interventions import Intervention, is_a_list
from .community import Community, Floats
from .events.law import Law
from .formulas.evaluation import Time
from .parameters import parameter_names, with_parameters


class Epoch(NamedTuple):
    """The time from one intervention to the next. `community` has its parameters, and no interventions."""

    start: float
    intervention: Intervention | None  # None for the first
    community: Community


class Segment(NamedTuple):
    """An epoch, or a part of one if rates that depend on the time need new bounds within it."""

    intervention: Intervention | None  # which acts as it begins
    community: Community
    forcing: ForcingBounds
    outputs: slice  # of the output times that it covers

    @property
    def law(self) -> Law:
        return self.community.law

    @property
    def start(self) -> float:
        return self.forcing.start

    @property
    def end(self) -> float:
        return self.forcing.end

    @property
    def time_scale(self) -> float:
        return self.forcing.time_scale


def output_times(until: float, samples: int, species: int = 1) -> Floats:
    if not limits.SMALLEST_VALUE <= positive("until", until) <= limits.LARGEST_VALUE:
        raise InputError(f"until must lie between {limits.SMALLEST_VALUE:g} and {limits.LARGEST_VALUE:g}")
    samples = whole("samples", samples, 2, limits.SAMPLES)
    whole("samples × species", samples * species, 1, limits.REPLICATE_ROWS)
    # Multiplying first gives 0.3 where stepping would give 0.30000000000000004.
    return np.append(np.arange(samples - 1) * float(until) / (samples - 1), until)


def epochs(community: Community) -> list[Epoch]:
    return _epochs(community) if community.formulas.interventions else [Epoch(0.0, None, community)]


@lru_cache(maxsize=16)
def _epochs(community: Community) -> list[Epoch]:
    current = community.but(formulas=replace(in_a_constant_world(community).formulas, interventions=()))
    found = [Epoch(0.0, None, current)]
    for each in community.formulas.interventions:
        changes = {name: value for name, value in each.set.items() if name not in community.species}
        with prefixed(f"in the intervention at t = {each.at:g}"):
            for name in (
                changes.keys() - {*parameter_names(current), *current.formulas.quantities} if changes else ()
            ):
                raise unknown("species or parameter", name, [*community.species, *parameter_names(current)])
            current = with_parameters(current, changes)
            if not np.array_equal(current.initial, community.initial):
                raise InputError("a starting density cannot be set later; set the species by its own name")
        found.append(Epoch(each.at, each, current))
    return found


def in_a_constant_world(community: Community) -> Community:
    """Without its environment, and with only those interventions that act once."""
    if not community.formulas.has_timeline:
        return community
    return community.but(formulas=replace(community.formulas, sources={}, recurring=(), unstated=frozenset()))


def without_weather(community: Community) -> Community:
    """Without its environment and its catastrophes."""
    formulas = community.formulas
    if not formulas.has_weather:
        return community
    planned = tuple(each for each in formulas.recurring if each.rate is None)
    return community.but(formulas=replace(formulas, sources={}, recurring=planned, unstated=frozenset()))


def well_mixed(community: Community) -> Community:
    """Without the interventions and the weather that reach only some places."""
    formulas = community.formulas
    if not any(map(is_a_list, formulas.all_places)):
        return community
    sources = {name: each for name, each in formulas.sources.items() if not is_a_list(each.places)}
    recurring = tuple(each for each in formulas.recurring if not is_a_list(each.places))
    return community.but(formulas=replace(formulas, sources=sources, recurring=recurring))


def with_repeats(community: Community, until: float) -> Community:
    """Well mixed, with each repeated intervention written out up to that time."""
    formulas = (community := well_mixed(community)).formulas
    if not (repeated := [each for each in formulas.recurring if each.every]):
        return community
    if (count := sum(each.repeats_by(until) for each in repeated)) > limits.INTERVENTIONS:
        raise InputError(
            f"the repeated interventions act {count:,.0f} times by t = {until:g}, above the limit of "
            f"{limits.INTERVENTIONS:,}"
        )
    single = [
        replace(each, at=each.at + k * (each.every or 0), every=None, until=None)
        for each in repeated
        for k in range(int(each.repeats_by(until)))
    ]
    fixed = tuple(sorted([*formulas.interventions, *single], key=lambda each: each.at))
    recurring = tuple(each for each in formulas.recurring if not each.every)
    return community.but(formulas=replace(formulas, interventions=fixed, recurring=recurring))


def in_the_end(community: Community) -> Community:
    """With the parameters that the last intervention leaves, which decide the long run."""
    return epochs(community)[-1].community


def in_the_long_run(community: Community) -> Community:
    """As `in_the_end`, but with its environment and with the interventions that never cease."""
    end, formulas = in_the_end(community), community.formulas
    if not formulas.has_timeline:
        return end
    endless = tuple(each for each in formulas.recurring if each.until is None)
    return end.but(formulas=replace(end.formulas, sources=formulas.sources, recurring=endless))


def without_chance(community: Community, until: float, purpose: str) -> Community:
    """With its repeats written out, for a purpose that can follow neither weather nor a trigger."""
    if (community := with_repeats(community, until)).formulas.has_timeline:
        raise NotApplicableError(
            f"{purpose} cannot follow {'the weather' if community.formulas.has_weather else 'a trigger'}; "
            "`syneco run` and `syneco persistence` do"
        )
    return community


def up_to(community: Community, until: float) -> Community:
    """Without the interventions that come later."""
    due = tuple(each for each in community.formulas.interventions if each.is_due(until))
    if len(due) == len(community.formulas.interventions):
        return community
    return community.but(formulas=replace(community.formulas, interventions=due))


def epoch_numbers(community: Community, times: Time) -> np.ndarray:
    """The position in `epochs` of the one that holds at each time."""
    due = (each.is_due(np.asarray(times)) for each in community.formulas.interventions)
    return sum(due, np.zeros(np.shape(times), dtype=np.int64))


def is_unchanging(community: Community) -> bool:
    """Whether one law holds at all times, with nothing done to the counts."""
    return not (community.formulas.interventions or community.formulas.has_timeline or community.law.is_timed)


def segments(community: Community, times: np.ndarray, start: float = 0.0) -> Iterator[Segment]:
    """From `start` to the last of the output times. Interventions before `start` are taken to have acted."""
    until, every = float(times[-1]), epochs(community)
    numbers, done = epoch_numbers(community, times), 0
    for k, epoch in enumerate(every[: numbers[-1] + 1]):
        end = min(every[k + 1].start if k + 1 < len(every) else math.inf, until)
        if end < start:
            continue
        law, intervention = epoch.community.law, epoch.intervention if epoch.start >= start else None
        in_epoch = int(np.searchsorted(numbers, k, side="right"))
        for forcing in forcing_bounds(law.formula_events, law.values, min(max(epoch.start, start), end), end):
            reached = (
                in_epoch if forcing.end == end else min(int(np.searchsorted(times, forcing.end)), in_epoch)
            )
            yield Segment(intervention, epoch.community, forcing, slice(done, reached))
            intervention, done = None, reached
