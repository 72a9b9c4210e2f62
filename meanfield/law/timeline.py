"""A community's time: when it is sampled, and cut at its interventions and wherever its rates need new bounds."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from meanfield import limits
from meanfield.errors import InputError, positive, unknown, whole

from .community import Community, Floats
from .events.forcing import Window, windows
from .events.interventions import Intervention
from .events.law import Law
from .parameters import parameter_names, with_parameters


class Stage(NamedTuple):
    """`community` has the parameters that hold from `start` on, and no interventions."""

    start: float
    intervention: Intervention | None  # None for the first
    community: Community


class Stretch(NamedTuple):
    intervention: Intervention | None  # which acts as it begins
    community: Community
    window: Window
    outputs: slice  # of the output times that it covers

    @property
    def law(self) -> Law:
        return self.community.law


def output_times(until: float, samples: int, species: int = 1) -> Floats:
    if not limits.SMALLEST_VALUE <= positive("until", until) <= limits.LARGEST_VALUE:
        raise InputError(f"until must lie between {limits.SMALLEST_VALUE:g} and {limits.LARGEST_VALUE:g}")
    samples = whole("samples", samples, 2, limits.SAMPLES)
    whole("samples × species", samples * species, 1, limits.REPLICATE_ROWS)
    # Multiplying first gives 0.3 where stepping would give 0.30000000000000004.
    return np.append(np.arange(samples - 1) * float(until) / (samples - 1), until)


def stages(community: Community) -> list[Stage]:
    return _stages(community) if community.formulas.interventions else [Stage(0.0, None, community)]


@lru_cache(maxsize=16)
def _stages(community: Community) -> list[Stage]:
    current = community.but(formulas=replace(community.formulas, interventions=()))
    found = [Stage(0.0, None, current)]
    for each in community.formulas.interventions:
        changes = {name: value for name, value in each.set.items() if name not in community.species}
        try:
            for name in (
                changes.keys() - {*parameter_names(current), *current.formulas.quantities} if changes else ()
            ):
                raise unknown("species or parameter", name, [*community.species, *parameter_names(current)])
            current = with_parameters(current, changes)
            if not np.array_equal(current.initial, community.initial):
                raise InputError("a starting density cannot be set later; set the species by its own name")
        except InputError as error:
            raise InputError(f"in the intervention at t = {each.at:g}: {error}") from None
        found.append(Stage(each.at, each, current))
    return found


def in_the_end(community: Community) -> Community:
    """With the parameters that the last intervention leaves, which decide the long run."""
    return stages(community)[-1].community


def up_to(community: Community, until: float) -> Community:
    """Without the interventions that come later."""
    due = tuple(each for each in community.formulas.interventions if each.is_due(until))
    if len(due) == len(community.formulas.interventions):
        return community
    return community.but(formulas=replace(community.formulas, interventions=due))


def stage_numbers(community: Community, times: Any) -> np.ndarray:
    """The position in `stages` of the one that holds at each time."""
    due = (each.is_due(np.asarray(times)) for each in community.formulas.interventions)
    return sum(due, np.zeros(np.shape(times), dtype=np.int64))


def is_unchanging(community: Community) -> bool:
    """Whether one law holds at all times, with nothing done to the counts."""
    return not (community.formulas.interventions or community.law.typed.is_timed)


def stretches(community: Community, times: np.ndarray, start: float = 0.0) -> Iterator[Stretch]:
    """From `start` to the last of the output times. Interventions before `start` are taken to have acted."""
    until, every = float(times[-1]), stages(community)
    numbers, done = stage_numbers(community, times), 0
    for k, stage in enumerate(every[: numbers[-1] + 1]):
        end = min(every[k + 1].start if k + 1 < len(every) else math.inf, until)
        if end < start:
            continue
        law, intervention = stage.community.law, stage.intervention if stage.start >= start else None
        in_stage = int(np.searchsorted(numbers, k, side="right"))
        for window in windows(law.typed, law.values, min(max(stage.start, start), end), end):
            reached = (
                in_stage if window.end == end else min(int(np.searchsorted(times, window.end)), in_stage)
            )
            yield Stretch(intervention, stage.community, window, slice(done, reached))
            intervention, done = None, reached
