"""Independent weighted ensembles, which measure a risk far too small to wait for.

One set starts at the attractor and gives the steady risk. Another starts where the community does, and gives the risk
on the way.
"""

import math
from functools import partial

import numpy as np

from abm.engines.first_loss.walkers import FirstLossJob
from abm.engines.first_loss.weighted_ensemble import WeightedEnsemble
from analysis.intervals import relative_error
from analysis.measures.persistence.estimate import WEIGHTED_ENSEMBLE, Estimate
from analysis.measures.persistence.risks import Way, added_up, drawn
from analysis.measures.persistence.setup import USUAL_PRECISION, EstimationSetup, Threads
from meanfield import NotApplicableError
from meanfield.dynamics.path import logarithm
from meanfield.law.community import Floats

from . import ensemble_plan
from .ensemble_plan import REPEATS, Plan

_OF_THE_STAY, _OF_THE_WAY = 0.7, 0.3  # shares of the work
_DOUBT = 3  # standard errors by which a risk may seem to change while it is steady
LARGEST_ERROR = 0.35  # relative; beyond it a few repeats carry the mean, and their spread says little
_NEGLIGIBLE, _MOST_ENLARGED = 0.01, 8
RESOLUTION = 1e-12


def is_affordable(setup: EstimationSetup, size: float, patience: float = 1) -> bool:
    if size * (setup.theory.exponent or 0) > 600:  # the weights would leave the range of a double
        return False
    way = ensemble_plan.on_the_way(setup, size)
    least = ensemble_plan.at_the_attractor(setup, size).least_seconds + way.expected_seconds(way.settling)
    return least <= patience * setup.seconds


def by_weighted_ensemble(setup: EstimationSetup, size: float) -> Estimate:
    rates = steady_rates(setup, size, _OF_THE_STAY * setup.seconds)
    way = weighted_way(setup, size, rates.sum(axis=1), _OF_THE_WAY * setup.seconds)
    return added_up(size, WEIGHTED_ENSEMBLE, f"{REPEATS} independent repeats", way, logarithm(drawn(rates)))


def steady_rates(setup: EstimationSetup, size: float, seconds: float) -> Floats:
    """Of the loss of each group at the attractor, shaped (repeat, group)."""
    plan, metastable = ensemble_plan.at_the_attractor(setup, size), setup.theory.metastable
    assert metastable
    # More walkers make the repeats less skewed, and more time makes better use of the settling.
    plan = plan.enlarged(
        int(np.clip(seconds / plan.least_seconds / 5, 1, _MOST_ENLARGED / 2 * max(setup.effort, 1)))
    )
    with setup.threads(f"the stay at size {size:g}") as threads:
        repeats = _Repeats(setup, threads, plan, 1, metastable.span[1], min(seconds, 3 * plan.least_seconds))
        repeats.advance(plan.settling)
        blocks: list[Floats] = []
        while True:
            blocks.append(repeats.advance(plan.block)[2].sum(axis=1) / plan.block)
            if len(blocks) < 2:
                continue
            totals, early = np.sum(blocks, axis=2), max(len(blocks) // 3, 1)
            if not (is_steady := agree(totals[:early].mean(axis=0), totals[early:].mean(axis=0))):
                del blocks[:early]
            error, spent = float(relative_error(totals.mean(axis=0))), repeats.seconds
            if is_steady and (error <= setup.precision or (spent > seconds and error <= LARGEST_ERROR)):
                return np.mean(blocks, axis=0)
            if spent > 2 * max(seconds, plan.least_seconds):
                trouble = (
                    "is too uncertain"
                    if is_steady
                    else "does not become steady"
                    if totals.any()
                    else "is unseen"
                )
                raise NotApplicableError(
                    f"the risk at size {size:g} {trouble} in the work that --effort allows"
                )


def weighted_way(setup: EstimationSetup, size: float, steady: Floats, seconds: float) -> Way:
    """It ends once the risk is no other than the `steady` rate, of which each repeat has an estimate."""
    plan, times, lost = ensemble_plan.on_the_way(setup, size), [np.zeros(1)], []
    # This risk is met only once, so it is more walkers that make it precise, and not more time.
    spare = (
        seconds
        / plan.expected_seconds(plan.settling + plan.block)
        * min(1, (USUAL_PRECISION / setup.precision) ** 2)
    )
    plan = plan.enlarged(int(np.clip(spare, 1, _MOST_ENLARGED * max(setup.effort, 1))))
    expected = plan.expected_seconds(plan.settling)
    with setup.threads(f"the way at size {size:g}") as threads:
        repeats, duration = _Repeats(setup, threads, plan, 2, 0.0, 1.3 * expected), plan.settling
        while True:
            ends, losses, hazards = repeats.advance(duration)
            times.append(ends)
            lost.append(losses)
            if len(lost) > 1:
                recent, usual, so_far = (
                    hazards.sum(axis=(1, 2)),
                    steady * plan.block,
                    sum(map(np.sum, lost)) / REPEATS,
                )
                gap = abs(recent.mean() - usual.mean())
                if gap <= max(_NEGLIGIBLE * so_far, 0.2 * usual.mean(), RESOLUTION / 10) or agree(
                    recent, usual
                ):
                    break
                if 1 - so_far < RESOLUTION:
                    break
            if repeats.seconds > 2 * max(seconds, expected):
                raise NotApplicableError(
                    "the risk on the way from the start does not die down in the time allowed"
                )
            duration = plan.block
    by_time = np.concatenate([np.zeros((REPEATS, 1, lost[0].shape[2])), *lost], axis=1).cumsum(axis=1)
    return Way(np.concatenate(times), by_time, RESOLUTION)


class _Repeats:
    def __init__(
        self,
        setup: EstimationSetup,
        threads: Threads,
        plan: Plan,
        purpose: int,
        start: float,
        expected: float,
    ) -> None:
        self._first_loss = first_loss = FirstLossJob(plan.job, setup.theory.groups, threads.stop)
        self._threads, self._plan, self._now, self._expected = threads, plan, start, expected
        allocation = plan.allocation(setup.theory.forcing_period)
        self._ensembles = [
            WeightedEnsemble(first_loss, allocation, first_loss.generator(purpose, k)) for k in range(REPEATS)
        ]
        self._iterations, self._left = 0, np.ones((REPEATS, 1))

    @property
    def seconds(self) -> float:
        moves, events = (sum(getattr(each, name) for each in self._ensembles) for name in ("moves", "events"))
        return self._plan.seconds(REPEATS * self._iterations, moves, events)

    def advance(self, duration: float) -> tuple[Floats, Floats, Floats]:
        """Each iteration's end; each loss's chance in it, by repeat, iteration and group; and that as a hazard."""
        edges = np.linspace(self._now, self._now + duration, math.ceil(duration / self._plan.step) + 1)
        iterations = list(self._first_loss.iterations(edges, first=not self._iterations))
        share = (self.seconds + self._plan.expected_seconds(duration)) / self._expected
        lost = np.array(
            self._threads.map(partial(WeightedEnsemble.follow, iterations=iterations), self._ensembles, share)
        )
        if lost[..., -1].sum() > _NEGLIGIBLE * lost.sum():
            raise NotApplicableError(f"populations pass max_population ({self._plan.job.max_population:,})")
        lost, self._now, self._iterations = (
            lost[..., :-1],
            float(edges[-1]),
            self._iterations + len(iterations),
        )
        totals = lost.sum(axis=2).clip(1e-300, 1 - 1e-12)
        left = self._left * np.cumprod(np.column_stack([np.ones(REPEATS), 1 - totals]), axis=1)
        self._left = left[:, -1:]
        ends = np.array([iteration.end for iteration in iterations])
        return ends, lost * left[:, :-1, None], lost * (-np.log1p(-totals) / totals)[..., None]


def agree(first: Floats, second: Floats) -> bool:
    if not (first.any() and second.any()):
        return False
    error = math.hypot(float(relative_error(first)), float(relative_error(second)))
    return abs(math.log(first.mean() / second.mean())) <= _DOUBT * error
