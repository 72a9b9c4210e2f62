"""The distribution of counts over time, by finite state projection (Munsky and Khammash 2006)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.integrate import BDF

from meanfield.display import Brief, Parts, at_the_end
from meanfield.errors import NotApplicableError
from meanfield.law.community import Community, CommunityLike, Floats, Ints, as_community, setting
from meanfield.law.events.law import Law
from meanfield.law.presence import can_arrive
from meanfield.law.timeline import epoch_numbers, output_times, segments, up_to, without_chance
from meanfield.long_form import by_time_and_species

from .boxes import (
    box_around,
    busiest_rate,
    likely_box,
    peak_counts,
    product_cost,
    propagation_cost,
    states_in,
)
from .interventions import intervened
from .lattice import (
    MAX_JUMPS,
    MAX_STATES,
    Jumps,
    Lattice,
    NeedsSimulationError,
    follow,
    propagator,
    too_large,
)

_TOLERANCE = 1e-8
_LEAST_CHANCE = 1e-6  # that is shown
_GROWTH = 1.2  # of a side of the box through which too much has left
_NOTABLE_LEAK = 0.01  # of the largest
# Work is counted in matrix entries visited, about a billion a second.
_AFFORDABLE = 2e10
_OVERDRAFT = 3  # work that was begun as affordable is finished, up to this many times as much
_QUICK_TRY = 1e9  # for work that was not, since its box may have been guessed too large
_MAX_FACTORED, _MAX_FRONT, _MAX_STEPS = 15_000, 130, 4000  # the implicit method's states, cut and steps
_IMPLICIT_PRODUCTS = 100_000  # what following a distribution implicitly until it settles costs, in products


@dataclass(frozen=True, repr=False)
class Transient(Brief):
    """Moments and extinction chances by time. `truncation_error` is the probability that left the box."""

    community: Community
    time: Floats
    mean_count: Floats
    sd_count: Floats
    extinct: Floats  # by species; for one that can arrive again, the chance of being absent
    any_extinct: Floats  # some species of the start has fallen to zero by then, even if it came back
    truncation_error: float

    @property
    def sentence(self) -> str:
        chance = self.any_extinct[-1]
        shown = f"{chance:.4g}" if chance > _LEAST_CHANCE else f"under {_LEAST_CHANCE:g}"
        return f"Chance of an extinction by t = {self.time[-1]:g}: {shown}."

    def to_frame(self) -> pd.DataFrame:
        return by_time_and_species(
            self.time,
            self.community.species,
            mean_count=self.mean_count,
            sd_count=self.sd_count,
            extinct=self.extinct,
        )

    def _brief(self) -> Parts:
        opening = f"The master equation's solution at {len(self.time):,} times; `to_frame()` has them all."
        return opening, at_the_end(self.to_frame()), self.sentence


def master_equation(
    community: CommunityLike,
    *,
    size: float | None = None,
    until: float | None = None,
    samples: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Transient:
    """Solve on a box of counts that grows so that less than 1e-8 of the probability leaves it.

    Whether that is affordable is decided first. `progress` is told what share of the time is covered.

    Examples:
        >>> import syneco
        >>> mortal = syneco.Community(["x"], [-1], [[0]])
        >>> syneco.master_equation(mortal, size=1, until=2, samples=3).any_extinct.round(3)
        array([0.   , 0.632, 0.865])
    """
    size = setting(community, "size", size)
    until = setting(community, "until", until)
    samples = setting(community, "samples", samples, 101)
    community = as_community(community)
    times = output_times(until, samples, len(community.species))
    community = up_to(without_chance(community, until, "the master equation over time"), until)
    passes = 1 + bool(can_arrive(community)[community.initial > 0].any())
    table, lost = _moments(community, size, times, progress and (lambda share: progress(share / passes)))
    mean, square, extinct = np.split(table[:, :-1], 3, axis=1)
    if passes == 2:  # an absence need not last, so the chance of one by now is not that of one now
        table, _ = _moments(
            community, size, times, progress and (lambda share: progress(0.5 + share / 2)), True
        )
    sd = np.sqrt(np.maximum(square - mean**2, 0))
    return Transient(community, times, mean, sd, extinct.clip(0, 1), table[:, -1].clip(0, 1), lost)


def _moments(
    community: Community,
    size: float,
    times: Floats,
    progress: Callable[[float], None] | None,
    stops_at_a_loss: bool = False,
) -> tuple[Floats, float]:
    """The expectations of the observables at each time, and the probability that left the box."""
    until, (top, allowed) = times[-1], _plan(community, size, times)
    lattice = Lattice(community, size, top)
    chance: np.ndarray = np.zeros(len(lattice.counts))
    chance[lattice.start] = 1
    observables, lost = _observables(lattice), 0.0
    moments: list[Floats] = []
    while len(moments) < len(times):
        remaining = times[max(len(moments) - 1, 0) :]
        cost = _cost(community, size, top, remaining)
        if cost > allowed:
            raise _refusal(top, until)
        for following in _evolve(lattice, chance, times, len(moments), lost, stops_at_a_loss):
            allowed -= cost / len(remaining)
            inside, escaped = np.split(following, [len(chance)])
            if escaped.sum() > _TOLERANCE * max(len(moments), 0.5) / (len(times) - 1):
                top = _grown(top, escaped[:-1] - lost / len(top))
                smaller, lattice = lattice, Lattice(community, size, top)
                chance = np.bincount(lattice.index(smaller.counts), chance, len(lattice.counts))
                observables = _observables(lattice)
                break
            chance, lost = inside, float(escaped.sum())
            moments.append(chance @ observables)
            moments[-1][-1] += stops_at_a_loss * (1 - chance.sum() - lost)  # those set aside at interventions
            if progress:
                progress(len(moments) / len(times))
    return np.array(moments), lost


def _plan(community: Community, size: float, times: Floats) -> tuple[Ints, float]:
    """The box to start with, and the work that may be spent."""
    top = box_around(peak_counts(community, size, times[-1]))
    if _cost(community, size, top, times) > _AFFORDABLE:
        raise _refusal(top, times[-1])
    expected_top = np.maximum(top, likely_box(community, size, times[-1]))
    stepping, implicit = _costs(community, size, expected_top, times)
    if min(stepping, implicit) > _AFFORDABLE:
        if _cost(community, size, top, times) > _QUICK_TRY:
            raise _refusal(expected_top, times[-1])
        return top, _QUICK_TRY
    # The implicit method starts afresh whenever the box grows, so it begins with all that it should need.
    return expected_top if implicit < stepping else top, _OVERDRAFT * _AFFORDABLE


def _grown(top: Ints, leaks: Floats) -> Ints:
    grown = np.where(leaks >= _NOTABLE_LEAK * leaks.max(), np.ceil(top * _GROWTH), top).astype(np.int64)
    if states_in(grown) > MAX_STATES:
        raise too_large(grown)
    return grown


def _observables(lattice: Lattice) -> Floats:
    counts = lattice.counts
    return np.column_stack([counts, counts**2, counts == 0, lattice.has_lost_a_founder])


def _costs(community: Community, size: float, top: Ints, times: Floats) -> tuple[float, float]:
    """By uniformisation and by the implicit method; infinite where one cannot be used."""
    states = states_in(top)
    stepping = propagation_cost(
        community, size, top, (times[-1] - times[0]) / (len(times) - 1), repeats=len(times) - 1
    )
    jumps = busiest_rate(community, size, top) * (times[-1] - times[0])
    if (
        states > _MAX_FACTORED
        or states / (top.max() + 1) > _MAX_FRONT
        or jumps > MAX_JUMPS
        or community.law.is_timed
    ):
        return stepping, np.inf
    return stepping, product_cost(top) * (_IMPLICIT_PRODUCTS + 10 * len(times))


def _cost(community: Community, size: float, top: Ints, times: Floats) -> float:
    return min(_costs(community, size, top, times))


def _refusal(top: Ints, until: float) -> NotApplicableError:
    states = states_in(top)
    return too_large(top) if states > MAX_STATES else _too_long(int(round(states, -2)), until)


def _evolve(
    lattice: Lattice, chance: Floats, times: Floats, done: int, lost: float, stops_at_a_loss: bool
) -> Iterator[Floats]:
    """At each time after the first `done`, the chance of each state and then of having left through each exit."""
    community, faces = lattice.community, len(lattice.shape)
    chance, now = np.concatenate([chance, np.full(faces, lost / faces), [0]]), times[max(done - 1, 0)]
    acted = int(epoch_numbers(community, now)) if done else 0
    jumps: dict[Law, Jumps] = {}
    absorbing = lattice.has_lost_a_founder & stops_at_a_loss
    for segment in segments(community, times):
        if segment.intervention and (acted := acted - 1) < 0:
            chance = intervened(
                lattice, chance * np.append(~absorbing, np.ones(faces + 1)), segment.intervention
            )
        if acted > 0 or segment.end < now:
            continue
        if segment.law not in jumps:
            jumps[segment.law] = Jumps(lattice, segment.law, absorbing)
        chance = np.bincount(jumps[segment.law].settles, chance, len(chance)).astype(float)
        outputs = times[max(segment.outputs.start, done) : segment.outputs.stop]
        stops = np.clip([segment.start, *outputs, segment.end], max(now, segment.start), None)
        for k, following in enumerate(_through(jumps[segment.law], chance, stops, segment.time_scale)):
            jumps[segment.law].refuse_faults(
                following[: len(lattice.counts)] > _TOLERANCE / len(lattice.counts)
            )
            chance = following
            if k < len(outputs):
                yield chance


def _through(jumps: Jumps, chance: Floats, stops: Floats, time_scale: float) -> Iterator[Floats]:
    """At each stop after the first."""
    if jumps.is_timed:
        for start, end in pairwise(stops):
            yield (chance := follow(jumps.forwards, chance, start, end, time_scale))
        return
    lattice, forward, distinct = jumps.lattice, jumps.generator().T.tocsr(), np.unique(stops)
    if len(distinct) > 1:
        stepping, implicit = _costs(lattice.community, lattice.size, lattice.top, distinct)
        if implicit < stepping:
            yield from _implicitly(forward, chance, stops - stops[0])
            return
    propagators = cache(partial(propagator, forward))
    for duration in np.diff(stops):
        yield (chance := propagators(float(f"{duration:.13g}"))(chance))


def _implicitly(forward: sparse.sparray, chance: Floats, times: Floats) -> Iterator[Floats]:
    """Backward differentiation of order up to 5, whose steps lengthen once the distribution has settled."""
    matrix = forward.tocsc()
    solver = BDF(lambda _, state: matrix @ state, 0, chance, times[-1], jac=matrix, rtol=1e-9, atol=1e-14)
    steps = 0
    for time in times[1:]:
        while solver.t < time:
            solver.step()
            steps += 1
            if solver.status == "failed" or steps > _MAX_STEPS:
                raise _too_long(len(chance), times[-1])
        yield solver.dense_output()(time) if time else chance


def _too_long(states: int, until: float) -> NotApplicableError:
    return NeedsSimulationError(f"following {states:,} states or so to t = {until:g} would take too long")
