"""A master equation for two species that shares no code with the product: its events are written out by hand."""

from typing import NamedTuple

import numpy as np
from formulas import event
from scipy import stats
from scipy.integrate import solve_ivp

from meanfield import Community, from_equations

TOP, SIZE, UNTIL = 60, 8, 2.0
N, M = np.indices((TOP, TOP)).astype(float)


class Case(NamedTuple):
    community: Community
    events: object  # of the time and of the rate b, to a list of (rate in counts, change)
    cull: tuple = ()  # its time, and the first species' chance of surviving it


def _pair(x, y, **further):
    return from_equations({"x": x, "y": y}, parameters={"b": 1}, **further)


CASES = {
    "a saturating linked event": Case(
        _pair("x(1 - x/2)", "-0.5y", events={"kill": event("2b x y/(1 + x)", x=-1, y=1)}),
        lambda t, b: [
            (N, (1, 0)),
            (N * (N - 1) / SIZE / 2, (-1, 0)),
            (0.5 * M, (0, -1)),
            (2 * b * N * M / (SIZE + N), (-1, 1)),
        ],
    ),
    "immigration and a harvest": Case(
        _pair(
            "b - x - 0.6",
            "-y/(1 + y)",
            events={"flock": event("0.2", y=3), "pair": event("0.3", y=-2)},
            initial=[0, 0.5],
        ),
        lambda t, b: [
            (SIZE * b + 0 * N, (1, 0)),
            (N + 0.6 * SIZE * (N > 0), (-1, 0)),
            (M / (1 + (M - 1) / SIZE), (0, -1)),
            (0.2 * SIZE + 0 * N, (0, 3)),
            (0.3 * SIZE * (M > 1), (0, -2)),
        ],
    ),
    "seasons": Case(
        _pair("2b x sin(3t) - x^2/2", None, events={"eaten": event("x exp(-t y)", x=-1, y=1)}),
        lambda t, b: [
            (2 * b * N * max(np.sin(3 * t), 0), (1, 0)),
            (2 * b * N * max(-np.sin(3 * t), 0) + N * (N - 1) / SIZE / 2, (-1, 0)),
            (N * np.exp(-t * M / SIZE), (-1, 1)),
        ],
    ),
    "a transfer that runs either way": Case(
        from_equations({"x": "1 - x - F", "y": "F - y/2"}, parameters={"b": 1, "F": "3b(x - 2b y)"}),
        lambda t, b: [
            (SIZE + 0 * N, (1, 0)),
            (N, (-1, 0)),
            (M / 2, (0, -1)),
            (3 * b * np.maximum(N - 2 * b * M, 0), (-1, 1)),
            (3 * b * np.maximum(2 * b * M - N, 0), (1, -1)),
        ],
    ),
    "thresholds and a closed season": Case(
        _pair(
            "x(b - x/2) - where(x > 1, 1.5x, 0)",
            "where(0.5 < t < 1.2 or x <= 0.75, 0.4y, -y/2)",
            events={"catch": event("0.8(y >= 1 and t > 1)", y=-1)},
        ),
        lambda t, b: [
            (b * N, (1, 0)),
            (N * (N - 1) / SIZE / 2 + 1.5 * N * (N > SIZE), (-1, 0)),
            (0.4 * M * ((0.5 < t < 1.2) | (N <= 6)), (0, 1)),
            (M / 2 * ~((0.5 < t < 1.2) | (N <= 6)) + 0.8 * SIZE * (M >= SIZE) * (t > 1), (0, -1)),
        ],
    ),
    "a cull": Case(
        _pair("x(b - x/2 - y/2)", "y(x/2 - 0.5)", interventions=[{"at": 1.2, "multiply": {"x": 0.4}}]),
        lambda t, b: [
            (b * N, (1, 0)),
            (N * (N - 1 + M) / SIZE / 2, (-1, 0)),
            (M * N / SIZE / 2, (0, 1)),
            (0.5 * M, (0, -1)),
        ],
        cull=(1.2, 0.4),
    ),
}


def chances_at_the_end(case, b=1.0):
    def slope(time, flat):
        chances = flat.reshape(TOP, TOP)
        change = np.zeros((TOP + 6, TOP + 6))
        for rate, (dn, dm) in case.events(time, b):
            change[3:-3, 3:-3] -= rate * chances
            change[3 + dn : TOP + 3 + dn, 3 + dm : TOP + 3 + dm] += rate * chances
        return change[3:-3, 3:-3].ravel()

    def followed(chances, start, end):
        return (
            solve_ivp(slope, (start, end), chances.ravel(), rtol=1e-7, atol=1e-11).y[:, -1].reshape(TOP, TOP)
        )

    chances, now = np.zeros((TOP, TOP)), 0
    chances[tuple(np.rint(SIZE * case.community.initial).astype(int))] = 1
    if case.cull:
        now, surviving = case.cull
        chances = stats.binom.pmf(N, M, surviving) @ followed(chances, 0, now)
    return followed(chances, now, UNTIL)


def p_value(ends, chances):
    """Of chi-square on the joint distribution, in blocks of 2 × 2 counts."""
    expected = len(ends) * chances.reshape(TOP // 2, 2, TOP // 2, 2).sum(axis=(1, 3)).ravel()
    observed = np.bincount(np.minimum(ends, TOP - 1) // 2 @ [TOP // 2, 1], minlength=len(expected))
    large = expected > 8
    return stats.chisquare(
        *([*cells[large], len(ends) - cells[large].sum()] for cells in (observed, expected))
    ).pvalue
