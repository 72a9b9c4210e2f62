"""The `exact` engine on a landscape. A binary tree of the places' rates finds the next event in O(log places)."""

import numpy as np
from numba import njit

from abm.engines.compiling import compiled
from abm.engines.in_places.hops import Hops, target_of
from abm.engines.in_places.rates import LocalRates, load_constants
from abm.engines.in_places.replicates import TURNED, ByPlace, Loop, record_before
from abm.engines.in_places.watch import Watch, has_turned
from abm.engines.job import Job
from abm.engines.numba_internals import UNCOUNTED
from abm.engines.scalar.formula_events import FAULTY, direction, write_ceilings
from abm.engines.scalar.replicates import (
    EVENTS,
    FAULT,
    FAULTY_CELL,
    FINISHED,
    IS_FRESH,
    OVERFLOW,
    RUNNING,
    Record,
    note_loss,
    per_capita,
    pick,
)
from meanfield.law.community import Floats
from meanfield.law.events.mass_action import BIRTH, DEATH
from meanfield.law.landscape.places import LETHAL, WALL, grid_links

_HOP = 2  # follows BIRTH and DEATH among the events of a place
_WORK_PER_CALL = 5_000_000  # events × species²: a few hundredths of a second


def loop(job: Job) -> Loop:
    landscape, n = job.landscape, len(job.community.species)
    space, places = landscape.space, len(landscape.places)
    links = (
        landscape.places.links
        if space.is_network
        else grid_links(space.habitat, space.edges, on_the_spot=True)
    )
    hops = Hops.of(landscape.hop_rates, links)
    tree = np.zeros(2 * 2 ** (places - 1).bit_length())  # its leaves are the places, padded to a power of two
    # Each place's rates: births of every species, then deaths, then hops, and last the formula events.
    weights = np.zeros((places, 0))

    def advance(generator: np.random.Generator, state: Floats, rates: LocalRates, *others: object) -> int:
        nonlocal weights
        if weights.shape[1] != (width := 3 * n + len(rates.formulas.are_terms)):
            weights = np.zeros((places, width))
        return _advance(generator, state, rates, *others, hops, tree, weights)

    return advance


@njit(inline="always")
def _update(place: int, rates: LocalRates, hops: Hops, state: Floats, weights: Floats, tree: Floats) -> None:
    n, here, total = len(hops.rates), state[place], 0.0
    kind = rates.kind[place] if len(rates.own) > 1 else 0
    own, paired, leaving = rates.own[kind], rates.paired[kind], 1.0 if hops.degree else hops.leaving[place]
    for i in range(n):
        births = here[i] * per_capita(own, paired, here, BIRTH, i)
        deaths = here[i] * per_capita(own, paired, here, DEATH, i)
        moves = here[i] * hops.rates[i] * leaving
        weights[place, i], weights[place, n + i], weights[place, 2 * n + i] = births, deaths, moves
        total += births + deaths + moves
    if weights.shape[1] > 3 * n:
        load_constants(rates, place)
        total += write_ceilings(rates.formulas, here, weights[place, 3 * n :])
    node = len(tree) // 2 + place
    tree[node] = total
    while node > 1:  # sums are rebuilt, never adjusted, so no rounding error gathers
        total += tree[node ^ 1]
        node >>= 1
        tree[node] = total


def _run_events(
    generator: np.random.Generator, state: Floats, rates: LocalRates, watch: Watch, record: Record, by_place: ByPlace,
    hops: Hops, tree: Floats, weights: Floats,
) -> int:  # fmt: skip
    formulas, totals, clock, tally = rates.formulas, by_place.totals, record.clock, record.tally
    n, leaves = len(totals), len(tree) // 2
    if tally[IS_FRESH]:
        tally[IS_FRESH] = False
        for place in range(len(state)):
            _update(place, rates, hops, state, weights, tree)
    population = totals.sum()
    for _ in range(_WORK_PER_CALL // (n * n + 20 + 10 * len(formulas.stoichiometry))):
        if np.isnan(tree[1]):
            while not np.isnan(tree[leaves + tally[FAULTY_CELL]]):
                tally[FAULTY_CELL] += 1
            return FAULT
        when = clock[0] + generator.standard_exponential() / tree[1] if tree[1] > 0 else np.inf
        record_before(when, state, record, by_place)
        if when > record.end:
            return FINISHED
        clock[0] = when
        target, node = generator.random() * tree[1], 1
        while node < leaves:
            left = tree[2 * node]
            # A comparison serves as 0 or 1 here, since a branch would be mispredicted half the time.
            rightwards = (target >= left) & (tree[2 * node + 1] > 0)
            target -= left * rightwards
            node = 2 * node + rightwards
        place = other = node - leaves
        chosen, is_lost = pick(weights[place], generator.random() * tree[node]), False
        event, i = divmod(chosen, n)
        if event == _HOP:
            other = target_of(hops, place, generator.random())
            if other == WALL:
                continue
            if other == LETHAL:
                event, other = DEATH, place
        if event > _HOP:
            load_constants(rates, place)
            way = direction(formulas, chosen - 3 * n, weights[place, chosen], state[place], when, generator)
            if way == FAULTY:
                tally[FAULTY_CELL] = place
                return FAULT
            for i in range(n):
                change = way * formulas.stoichiometry[chosen - 3 * n, i]
                state[place, i] += change
                totals[i] += change
                population += change
                if change and totals[i] == 0:
                    is_lost = True
                    note_loss(record.extinction_time, i, when)
            tally[EVENTS] += abs(way)
        else:
            change = 1 if event == BIRTH else -1
            state[place, i] += change
            tally[EVENTS] += 1
            if event == _HOP:
                state[other, i] += 1
                _update(other, rates, hops, state, weights, tree)
            else:
                totals[i] += change
                population += change
                if totals[i] == 0:
                    is_lost = True
                    note_loss(record.extinction_time, i, when)
        _update(place, rates, hops, state, weights, tree)
        if population > record.cap:
            return OVERFLOW
        if len(watch.groups) and has_turned(watch, state, place, other):
            return TURNED
        if is_lost:
            break
    return RUNNING


_advance = compiled(_run_events, **UNCOUNTED)
