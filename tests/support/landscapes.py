"""Small landscapes, and a master equation for them that shares no code with the product."""

from typing import NamedTuple

import numpy as np
from scipy import sparse, stats
from scipy.integrate import solve_ivp

from abm import Space
from meanfield import from_equations
from scenarios import load

UNTIL, MOST = 1.5, 17  # individuals in all


class Case(NamedTuple):
    scenario: object
    founders: list  # for each species: how many, and their chances of each place
    moves: object  # of the counts (place after place, species within) and a factor on one rate, to (rate, change)
    seasonal: object = None  # likewise, those whose rates are times 1 + sin(3t)
    settled: object = None  # of the counts, to (chance, counts) after any trigger
    weathers: int = 0  # further entries of the state, each 0 or 1 and as likely at first


def logistic(n, sizes, births, deaths=0.5):
    for p, size in enumerate(sizes):
        yield births[p] * n[p], {p: 1}
        yield deaths * n[p] + n[p] * (n[p] - 1) / size, {p: -1}


def hops(n, links):
    return [(rate * n[p], {p: -1} if q is None else {p: -1, q: 1}) for p, q, rate in links]


def on(space, size, **more):
    community = from_equations({"x": "b*x - d*x - x^2"}, parameters={"b": 1, "d": 0.5}, **more)
    return load(community, space=space, size=size, until=UNTIL, samples=2)


def thinned(n, p, survival):
    return [(stats.binom.pmf(left, n[p], survival), {p: left - n[p]}) for left in range(n[p] + 1)]


def _culled(n):
    for p, size in enumerate((3, 1)):
        if n[p] >= 2 * size:
            return _culled(tuple(size if q == p else count for q, count in enumerate(n)))
    return n


PAIR = {"patch": ["large", "small"], "area": [3, 1]}
BOTH_WAYS = [("large", "small", 0.5), ("small", "large", 2)]
CASES = {
    "unequal patches with one-way links": Case(
        on(
            Space(
                patches={"patch": list("abc"), "area": [1, 2, 3], "b": [2, 1, 0.2], "x.initial": [2, 0.5, 0]},
                links=[("a", "b", 1), ("a", "c", 0.25), ("b", "c", 2), ("c", "a", 0.5)],
                movement=0.8,
            ),
            size=6,
        ),
        [(3, [2 / 3, 1 / 3, 0])],
        lambda n, f: [
            *logistic(n, (1, 2, 3), (2, 1, 0.2)),
            *hops(n, [(0, 1, 0.8), (0, 2, 0.2), (1, 2, 1.6 * f), (2, 0, 0.4)]),
        ],
    ),
    "walls and a cell that is no habitat": Case(
        on(Space(width=2, height=2, edges="walls", movement=2, maps={"x.initial": [[0, np.nan], [0, 3]]}), size=4),
        [(4, [0, 0, 1])],
        lambda n, f: [
            *logistic(n, [4 / 3] * 3, [1] * 3),
            *hops(n, [(0, 1, 0.5), (1, 0, 0.5), (0, 2, 0.5), (2, 0, 0.5 * f)]),
        ],
    ),
    "lethal edges": Case(
        on(Space(width=3, height=1, edges="lethal", movement=3), size=5),
        [(5, [1 / 3] * 3)],
        lambda n, f: [
            *logistic(n, [5 / 3] * 3, [1] * 3),
            *hops(n, [(0, None, 0.75 * f), (2, None, 0.75 * f)]),
            *hops(n, [(0, 1, 0.75), (1, 0, 0.75), (1, 2, 0.75), (2, 1, 0.75)]),
        ],
    ),
    "a mapped formula with seasons": Case(
        load(
            from_equations(
                {"x": "-x/2", "y": "-y"},
                parameters={"h": 1},
                initial=[1, 0.5],
                events={"kill": {"rate": "(1 + sin(3t)) x y/(h + x)", "change": {"x": -1, "y": 1}}},
            ),
            space=Space(patches=PAIR | {"h": [0.2, 2]}, links=BOTH_WAYS, movement={"x": 1, "y": 0.3}),
            size=4, until=UNTIL, samples=2,
        ),
        [(4, [0.75, 0.25]), (2, [0.75, 0.25])],
        lambda n, f: [
            *((n[k] * (1 if k % 2 else 0.5), {k: -1}) for k in range(4)),
            *hops(n, [(0, 2, 0.5), (2, 0, 2), (1, 3, 0.15), (3, 1, 0.6)]),
        ],
        lambda n, f: [
            (f * n[k] * n[k + 1] / (h * size + n[k]), {k: -1, k + 1: 1}) for k, h, size in ((0, 0.2, 3), (2, 2, 1))
        ],
    ),
    "weather, catastrophes and a trigger in each patch": Case(
        on(
            Space(patches=PAIR, links=BOTH_WAYS),
            size=4,
            initial=[0.25],
            environment={"rain": {"values": {"b": [0.5, 4]}, "lasts": 2, "places": "each"}},
            interventions=[
                {"rate": 0.5, "multiply": {"x": 0.4}, "places": ["large"]},
                {"when": "x >= 2", "set": {"x": 1}, "places": "each"},
            ],
        ),
        [(1, [0.75, 0.25])],
        lambda n, f: [
            *logistic(n, (3, 1), [(0.5, 4 * f)[state] for state in n[2:]]),
            *hops(n, [(0, 1, 0.5), (1, 0, 2)]),
            *((0.5 * chance, change) for chance, change in thinned(n, 0, 0.4)),
            *((0.5, {k: 1 - 2 * n[k]}) for k in (2, 3)),
        ],
        settled=_culled,
        weathers=2,
    ),
}  # fmt: skip


def chances(case, factor=1.0):
    """Of each state of the counts at the end."""
    species, places = len(case.founders), len(case.founders[0][1])
    start = {(0,) * (species * places): 1.0}
    steps = [
        [(p * species + i, share) for p, share in enumerate(shares)]
        for i, (count, shares) in enumerate(case.founders)
        for _ in range(count)
    ]
    for step in steps:
        before, start = start, {}
        for state, chance in before.items():
            for k, share in step:
                after = changed(state, {k: 1})
                start[after] = start.get(after, 0) + chance * share
    start = {
        (*state, *w): p / 2**case.weathers
        for state, p in start.items()
        for w in np.ndindex(*[2] * case.weathers)
    }
    states, entries = list(start), ([], [])
    number = {state: k for k, state in enumerate(states)}
    for state in states:
        for own, moves in zip(entries, (case.moves, case.seasonal), strict=True):
            for rate, change in moves(state, factor) if moves else ():
                after = (case.settled or tuple)(changed(state, change))
                if rate > 0 and sum(after) <= MOST:
                    if number.setdefault(after, len(states)) == len(states):
                        states.append(after)
                    own += [(rate, number[after], number[state]), (-rate, number[state], number[state])]
    steady, seasonal = (_matrix(each, len(states)) for each in entries)
    first = [start.get(state, 0) for state in states]
    last = solve_ivp(
        lambda t, p: steady @ p + (1 + np.sin(3 * t)) * (seasonal @ p),
        (0, UNTIL),
        first,
        rtol=1e-8,
        atol=1e-11,
    )
    ends = {}
    for state, chance in zip(states, last.y[:, -1], strict=True):
        ends[state[: species * places]] = ends.get(state[: species * places], 0) + chance
    return ends


def changed(state, change):
    return tuple(count + change.get(k, 0) for k, count in enumerate(state))


def _matrix(entries, count):
    rates, rows, columns = np.reshape(entries, (-1, 3)).T
    return sparse.csr_array((rates, (rows.astype(int), columns.astype(int))), (count, count))


def p_value(ends, expected):
    """`ends` has a row of counts for each replicate. Rare states are pooled."""
    common = sorted((state for state in expected if expected[state] * len(ends) > 8), key=expected.get)[1:]
    seen = [(ends == state).all(axis=1).sum() for state in common]
    wanted = [expected[state] * len(ends) for state in common]
    return stats.chisquare([*seen, len(ends) - sum(seen)], [*wanted, len(ends) - sum(wanted)]).pvalue
