"""The equations of van Kampen's system-size expansion.

With e = 1/size, the mean density is x + e m1 + e² m2 and the covariance e C1 + e² C2, where x solves the
ODE and C1 is the linear-noise covariance. The first-order terms are the prediction; the second-order terms
(which need the third cumulant e² T) say how far it can be trusted.
"""

from collections.abc import Sequence

import numpy as np

from meanfield.law.changes.interventions import Intervention
from meanfield.law.community import Floats
from meanfield.law.events.law import Law
from meanfield.law.formulas.evaluation import Time


class MomentEquations:
    """The time derivatives of the terms (m1, C1) or (m1, C1, m2, C2, T), whose `shapes` are in that order.

    Every array has one more, last axis, which runs over independent solutions.
    """

    def __init__(self, law: Law, *, second_order: bool) -> None:
        self._noise, n = law.noise(second_order=second_order), len(law.species)
        self.shapes = [(n,), (n, n), (n,), (n, n), (n, n, n)] if second_order else [(n,), (n, n)]

    def slopes(self, x: Floats, terms: list[Floats], time: Time = 0.0) -> list[Floats]:
        about, (m1, c1, *higher) = self._noise.about(x, time), terms
        m1_slope = about.linear(m1) + about.quadratic(c1) + about.self_exclusion()
        c1_slope = _plus_transpose(about.linear(c1))
        about.add_noise(c1_slope)
        if not higher:
            return [m1_slope, c1_slope]
        m2, c2, skew = higher
        m2_slope = (
            about.linear(m2)
            + about.quadratic(c2)
            + about.bilinear(m1, m1) / 2
            + about.further_drift(m1, c1, skew)
        )
        c2_slope = _plus_transpose(
            about.linear(c2) + about.bilinear(m1, c1) + about.quadratic(skew) + about.further_response(c1)
        )
        about.add_shift_of_noise(c2_slope, m1, c1)
        one_way = about.linear(skew) + about.bilinear(c1, c1)
        about.add_response_of_noise(one_way, c1)
        skew_slope = one_way + one_way.transpose(1, 2, 0, 3) + one_way.transpose(2, 0, 1, 3)
        about.add_skewness(skew_slope)
        return [m1_slope, c1_slope, m2_slope, c2_slope, skew_slope]


def after_intervention(
    terms: list[Floats], x: Floats, intervention: Intervention, species: Sequence[str]
) -> list[Floats]:
    """The terms of one solution, which was at `x`. Each individual's number of copies is a coin's toss."""
    factors, shares = np.ones(len(x)), np.zeros(len(x))
    for i, factor, addition in intervention.on_species(species):
        factors[i], shares[i] = factor * (factor * x[i] + addition > 0), factor % 1
    variances, pairs, each = shares * (1 - shares), np.outer(factors, factors), np.arange(len(x))
    m1, c1, *higher = terms
    after = [factors * m1, pairs * c1 + np.diag(variances * x)]
    if not higher:
        return after
    m2, c2, third = higher
    one_way = np.zeros(third.shape)
    one_way[each, each] = variances[:, None] * c1 * factors
    third = (
        pairs[:, :, None] * factors * third
        + one_way
        + one_way.transpose(1, 2, 0)
        + one_way.transpose(2, 0, 1)
    )
    third[each, each, each] += variances * (1 - 2 * shares) * x
    return [*after, factors * m2, pairs * c2 + np.diag(variances * m1), third]


def _plus_transpose(matrices: Floats) -> Floats:
    return matrices + matrices.swapaxes(0, 1)
