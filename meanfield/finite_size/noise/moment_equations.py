"""The equations of van Kampen's system-size expansion.

With e = 1/size, the mean density is x + e m1 + e² m2 and the covariance e C1 + e² C2, where x solves the
ODE and C1 is the linear-noise covariance. The first-order terms are the prediction; the second-order terms
(which need the third cumulant e² T) say how far it can be trusted.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from meanfield.errors import NotApplicableError
from meanfield.law.causes import rate_table
from meanfield.law.community import Community, Floats
from meanfield.law.events.interventions import Intervention

from .event_moments import EventMoments

_MOST_SECOND_ORDER = 64  # species; T has n³ entries


def moment_equations(community: Community, *, second_order: bool) -> "MomentEquations":
    if community.law.typed:
        return EventMoments(community.law, second_order=second_order)
    if second_order and len(community.species) > _MOST_SECOND_ORDER:
        raise NotApplicableError(
            f"the theory's own error is estimated for up to {_MOST_SECOND_ORDER} species"
        )
    return LotkaVolterraMoments(community, second_order=second_order)


class LotkaVolterraMoments:
    """The time derivatives of the terms (m1, C1) or (m1, C1, m2, C2, T), whose `shapes` are in that order.

    Every array has one more, last axis, which runs over independent solutions.
    """

    def __init__(self, community: Community, *, second_order: bool) -> None:
        table, n = rate_table(community), len(community.species)
        self.growth, self.effects = community.growth[:, None], community.effects
        self.own_activity = table.own.sum(axis=0)[:, None]  # births plus deaths
        self.paired_activity = table.paired.sum(axis=0)
        self.shapes = [(n,), (n, n), (n,), (n, n), (n, n, n)] if second_order else [(n,), (n, n)]
        self._each = np.arange(n)

    def drift(self, x: Floats, time: Any = 0.0) -> Floats:
        return x * (self.growth + self.effects @ x)

    def slopes(self, x: Floats, terms: list[Floats], time: Any = 0.0) -> list[Floats]:
        m1, c1, *higher = terms
        effects, each = self.effects, self._each
        net, activity = self.growth + effects @ x, self.own_activity + self.paired_activity @ x
        self_effect = effects.diagonal()[:, None]
        # The Jacobian is diag(net) + diag(x) A, so each product with it needs one product with A.
        a_m1, a_c1 = effects @ m1, _times(effects, c1)
        m1_slope = net * m1 + x * (a_m1 - self_effect) + a_c1[each, each]
        c1_slope = _plus_transpose(net[:, None] * c1 + x[:, None] * a_c1)
        c1_slope[each, each] += x * activity
        if not higher:
            return [m1_slope, c1_slope]

        m2, c2, third = higher
        paired = self.paired_activity
        a_c2, a_third, paired_c1 = _times(effects, c2), _times(effects, third), _times(paired, c1)
        shift_of_net = a_m1 - self_effect
        m2_slope = net * m2 + x * (effects @ m2) + m1 * shift_of_net + a_c2[each, each]

        carried = net[:, None] * c2 + x[:, None] * a_c2 + a_third[each, each]
        c2_slope = _plus_transpose(carried + shift_of_net[:, None] * c1 + m1[:, None] * a_c1)
        shift_of_activity = paired @ m1 - paired.diagonal()[:, None]
        c2_slope[each, each] += activity * m1 + x * shift_of_activity + paired_c1[each, each]

        pairs = c1[:, :, None] * a_c1[:, None, :]
        skew = net[:, None, None] * third + x[:, None, None] * a_third + pairs + pairs.swapaxes(1, 2)
        skew[:, each, each] += (activity[:, None] * c1 + x[:, None] * paired_c1).swapaxes(0, 1)
        third_slope = skew + skew.transpose(1, 2, 0, 3) + skew.transpose(2, 0, 1, 3)
        third_slope[each, each, each] += x * net
        return [m1_slope, c1_slope, m2_slope, c2_slope, third_slope]


MomentEquations = LotkaVolterraMoments | EventMoments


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


def _times(matrix: Floats, array: Floats) -> Floats:
    """The product along the array's first axis."""
    return (matrix @ array.reshape(len(array), -1)).reshape(array.shape)


def _plus_transpose(matrices: Floats) -> Floats:
    return matrices + matrices.swapaxes(0, 1)
