"""A weighted ensemble that needs no route: walkers are split as the rarest species falls through levels.

Each walker carries its own weather, so a run of bad years is split like any other bad luck.
"""

import math
from functools import partial

import numpy as np

from abm.engines.first_loss.in_weather import WalkersInWeather
from abm.engines.first_loss.walkers import FirstLossJob
from analysis.intervals import relative_error
from analysis.measures.persistence.estimate import WEIGHTED_ENSEMBLE, Estimate
from analysis.measures.persistence.risks import Way, added_up, drawn
from analysis.measures.persistence.setup import EstimationSetup, pace_of
from meanfield import NotApplicableError
from meanfield.dynamics.integrators import fastest_rate
from meanfield.dynamics.path import logarithm
from meanfield.law.changes.forcing import forcing_period
from meanfield.law.changes.possibility import end_of_records, memory_of_the_weather
from meanfield.law.community import Floats

from .weighted_ensemble import LARGEST_ERROR, RESOLUTION, agree

_TEAMS, _REPEATS_IN_A_TEAM, _IN_A_LEVEL = 2, 12, 12
_LEVEL_WIDTH, _LARGEST_ROOT = (
    0.3,
    12,
)  # in logarithms; and the root of the count up to which levels follow the noise
_ITERATIONS = 25  # in a block
_FEWEST_BLOCKS, _SETTLING = 6, 3  # the first of so many parts is the way from the start
_OVERFLOWS = 0.01  # of the losses


def by_levels(setup: EstimationSetup, size: float) -> Estimate:
    theory, community = setup.theory, setup.theory.community
    if theory.refuges or theory.can_escape or end_of_records(community) < math.inf:
        raise NotApplicableError("the risk need not become steady, as a weighted ensemble assumes")
    step = 1 / (fastest_rate(community) or 1)
    block = max(
        _ITERATIONS * step,
        3 * memory_of_the_weather(community),
        *(each.until or each.at for each in community.formulas.all_interventions),
    )
    law = community.law
    seasons = [forcing_period(law.formula_events, law.values) if law.is_timed else None]
    if period := max(
        filter(None, [*seasons, *(each.every for each in community.formulas.recurring)]), default=None
    ):
        block = period * math.ceil(block / period)
    job = setup.job(community, size, block)
    pace, walkers = pace_of(job), _TEAMS * _REPEATS_IN_A_TEAM * _IN_A_LEVEL * 4
    if pace.per_time * block * _FEWEST_BLOCKS * walkers > 2 * setup.seconds:
        raise NotApplicableError(f"a weighted ensemble at size {size:g} takes more work than --effort allows")
    with setup.threads(f"the levels at size {size:g}") as threads:
        first_loss, iterations = FirstLossJob(job, theory.groups, threads.stop), math.ceil(block / step)
        teams = [
            _Team(first_loss, first_loss.generator(3, k), theory.below or 1, pace.per_event)
            for k in range(_TEAMS)
        ]
        blocks: list[Floats] = []
        while True:
            ends = block * (len(blocks) + np.arange(1, iterations + 1) / iterations)
            spent = sum(team.seconds for team in teams)
            blocks.append(
                np.concatenate(threads.map(partial(_Team.follow, ends=ends), teams, spent / setup.seconds))
            )
            is_over = spent > setup.seconds
            if len(blocks) >= _FEWEST_BLOCKS and (
                estimate := _estimate(setup, size, blocks, block, is_last=is_over)
            ):
                return estimate
            if spent > 2 * setup.seconds:
                raise NotApplicableError(
                    f"the risk at size {size:g} does not become steady and precise in the work that --effort allows"
                )


def _estimate(
    setup: EstimationSetup, size: float, blocks: list[Floats], block: float, *, is_last: bool
) -> Estimate | None:
    """Each block holds the shares of those left that were ended, by repeat, iteration and group (or overflow)."""
    ended = np.concatenate(blocks, axis=1)
    if ended[..., -1].sum() > _OVERFLOWS * ended.sum():
        raise NotApplicableError("populations pass max_population")
    step, first = block / blocks[0].shape[1], len(blocks) // _SETTLING * blocks[0].shape[1]
    totals = ended[..., :-1].sum(axis=2).clip(1e-300, 1 - 1e-12)
    hazards = (ended[..., :-1] * (-np.log1p(-totals) / totals)[..., None])[:, first:] / step
    rates, halves = (
        hazards.mean(axis=1),
        [each.mean(axis=1) for each in np.array_split(hazards.sum(axis=2), 2, axis=1)],
    )
    if not agree(*halves) or relative_error(rates.sum(axis=1)) > (
        LARGEST_ERROR if is_last else setup.precision
    ):
        return None
    left = np.cumprod(np.column_stack([np.ones(len(totals)), 1 - totals[:, : first - 1]]), axis=1)
    lost = np.pad(ended[:, :first, :-1] * left[..., None], ((0, 0), (1, 0), (0, 0))).cumsum(axis=1)
    way = Way(step * np.arange(first + 1), lost, RESOLUTION)
    return added_up(
        size, WEIGHTED_ENSEMBLE, f"{len(rates)} independent repeats", way, logarithm(drawn(rates))
    )


class _Team:
    """Some independent repeats, whose walkers run side by side. A weight is a chance, given no loss so far."""

    def __init__(
        self, first_loss: FirstLossJob, generator: np.random.Generator, below: int, per_event: float
    ) -> None:
        self._members, self._generator, self._below, self._per_event = (
            first_loss.members,
            generator,
            below,
            per_event,
        )
        self._repeat = np.repeat(np.arange(_REPEATS_IN_A_TEAM), _IN_A_LEVEL)
        self._walkers = WalkersInWeather(first_loss, len(self._repeat), generator)
        self._weights, self.seconds = np.full(len(self._repeat), 1 / _IN_A_LEVEL), 0.0

    def follow(self, ends: Floats) -> Floats:
        record = np.zeros((_REPEATS_IN_A_TEAM, len(ends), len(self._members) + 1))
        for k, end in enumerate(ends.tolist()):
            ended, events, overhead = self._walkers.advance(end)
            self.seconds += events * self._per_event + 2 * overhead
            np.add.at(record[:, k], self._repeat[ended.rows], self._weights[ended.rows, None] * ended.shares)
            self._weights[ended.rows] = 0
            left = np.bincount(self._repeat, self._weights, _REPEATS_IN_A_TEAM)
            if not left.all():
                raise NotApplicableError("losses are too common for a weighted ensemble")
            self._weights /= left[self._repeat]
            self._resample()
        return record

    def _resample(self) -> None:
        """As many walkers in each level, of equal weights, by systematic sampling within it."""
        alive = np.flatnonzero(self._weights > 0)
        counts = self._walkers.states[alive] @ self._members.T
        roots = np.sqrt(np.where(counts > 0, counts, np.inf).min(axis=1).clip(self._below, 1e18))
        levels = (
            np.minimum(roots, _LARGEST_ROOT) * 2
            + 2 * np.log(np.maximum(roots / _LARGEST_ROOT, 1)) / _LEVEL_WIDTH
        )
        _, level = np.unique(self._repeat[alive] * 10**6 + levels.astype(np.int64), return_inverse=True)
        order, totals = np.argsort(level, kind="stable"), np.bincount(level, self._weights[alive])
        edges = np.cumsum((self._weights[alive] / totals[level])[order])
        numbers = np.arange(len(totals))[:, None]
        draws = numbers + (np.arange(_IN_A_LEVEL) + self._generator.random(numbers.shape)) / _IN_A_LEVEL
        last = np.cumsum(np.bincount(level))[:, None] - 1
        chosen = np.clip(np.searchsorted(edges, draws), last - np.bincount(level)[:, None] + 1, last)
        rows = alive[order[chosen.ravel()]]
        self._walkers.keep(rows)
        self._repeat, self._weights = self._repeat[rows], np.repeat(totals / _IN_A_LEVEL, _IN_A_LEVEL)
