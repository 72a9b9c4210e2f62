"""What each method would cost a job, and so which of them it uses.

The costs were fitted to timings of 1 to 50 species. They are the same on every machine, since the choice decides which
numbers a seed gives. For that reason they must not change, and nor must the cost of an event in `exact`.
"""

from typing import NamedTuple

import numpy as np

from abm.engines.exact.declaration import effects, in_vectors, nanoseconds_per_event, operations
from abm.engines.job import Job
from abm.engines.workload import Workload, event_rates

#: With a_i the rate of events that change species i, and x_i its count, a block lasts about this over √(Σ a_i² / x_i).
BLOCK_TIME = 0.35
_SINGLE_STEP, _DOUBLE_STEP = 0.35, 0.65  # of an event in `exact`
_LEANING_TO_STEPS = 2.2  # wide registers make them quicker than estimated, and do nothing for blocks
_WORTH_LEAVING_EXACT = 0.9
_LARGEST_IN_SINGLE = 2**24 - 1  # count


class Methods(NamedTuple):
    """A replicate goes in blocks while those hold `fewest_in_a_block` events, and otherwise in steps."""

    fewest_in_a_block: float  # 0 if it has no steps
    single: bool  # whether its steps may be screened in single precision
    block_nanoseconds: float


class Costs(NamedTuple):
    """In nanoseconds for one replicate."""

    methods: Methods
    in_steps: float
    in_blocks: float
    stop: float  # at an output, beyond what `exact` spends there
    exact: float

    def own(self, stops: float) -> float:
        return self.in_steps + self.in_blocks + stops * self.stop

    def beat_exact(self, stops: float) -> bool:
        return self.own(stops) < _WORTH_LEAVING_EXACT * self.exact


@np.errstate(over="ignore", invalid="ignore")  # costs that are not finite never beat `exact`
def costs(load: Workload) -> Costs:
    job = load.job
    methods, event = methods_for(job), nanoseconds_per_event(job)
    rates = event_rates(job, load.density, load.time)
    events = rates.sum(axis=1)
    blocks = np.sqrt((rates**2 / np.maximum(load.counts, 1)).sum(axis=1)) / BLOCK_TIME
    held = events / np.maximum(blocks, 1e-300)
    stepping = held < methods.fewest_in_a_block
    # Small counts keep passing the bound on their rates, at about the cost of an event for each block's worth.
    in_steps = _step_nanoseconds(job, methods.single) * events + event * blocks
    stop = methods.block_nanoseconds + 150 + 30 * event * (methods.fewest_in_a_block > 0)
    # A run ends before it could pass the limit of the population.
    gain = job.community.law.formula_events.stoichiometry.sum(axis=1).max(initial=1)
    in_steps += stop * events / (np.maximum(job.max_population - load.counts.sum(axis=1), 0) / gain + 1)
    # A move that fires only a few times in a block costs up to three times as much.
    sparse = 1 + np.minimum(6 * rates.shape[1] / np.maximum(held, 1e-300), 2)
    return Costs(
        methods,
        load.over_the_run(np.where(stepping, in_steps, 0)),
        load.over_the_run(np.where(stepping, 0, methods.block_nanoseconds * sparse * blocks)),
        stop,
        event * load.events,
    )


def methods_for(job: Job) -> Methods:
    """Steps keep no time, so they cannot follow rates that depend on it."""
    formulas = job.community.law.formula_events
    block = 55 + 28 * len(job.community.species) + 3 * effects(job) + 4 * operations(job)
    single = not formulas and job.max_population <= _LARGEST_IN_SINGLE
    has_steps = in_vectors(job) and not formulas.is_timed
    return Methods(
        _LEANING_TO_STEPS * block / _step_nanoseconds(job, single) if has_steps else 0.0, single, float(block)
    )


def _step_nanoseconds(job: Job, single: bool) -> float:
    return nanoseconds_per_event(job) * (_SINGLE_STEP if single else _DOUBLE_STEP)
