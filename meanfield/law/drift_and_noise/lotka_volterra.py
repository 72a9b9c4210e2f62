"""Quick implementations of the drift and the noise, for laws that are all coefficients. The law chooses them."""

from collections.abc import Sequence

import numpy as np

from meanfield.errors import NotApplicableError
from meanfield.law.events.mass_action import MassAction
from meanfield.law.formulas.evaluation import Time

from .drift import Drift, InLogarithms, column, exponential, matrix_times

_MOST_SECOND_ORDER = 64  # species; the third cumulant has n³ entries
_WIDENINGS = np.s_[:], np.s_[:, None], np.s_[:, None, None]  # from one axis of species to one, two and three


class LotkaVolterraDrift(Drift):
    """Every species is proportional, and the matrix of effects is the derivative everywhere."""

    def slopes(self, x: np.ndarray, time: Time = 0.0) -> np.ndarray:
        return x * (
            column(self.growth, x) + (self.effects @ x if x.ndim <= 2 else matrix_times(self.effects, x))
        )

    def rates(self, x: np.ndarray, time: Time = 0.0) -> np.ndarray:
        return self._linear(x)

    own_growth = rates

    def rates_if_freed(self, x: np.ndarray) -> np.ndarray:
        return self.growth + self.effects @ x

    def jacobian(self, x: np.ndarray, time: float = 0.0) -> np.ndarray:
        matrix = x[:, None] * self.effects
        matrix.flat[:: len(x) + 1] += self.rates_if_freed(x)
        return matrix

    def gross_rates(self, x: np.ndarray, time: Time = 0.0) -> np.ndarray:
        growth, effects = self._magnitudes
        return growth + effects @ np.abs(x) if x.ndim == 1 else self._gross_linear(x)

    def rate_scales(self, x: np.ndarray, derivatives: np.ndarray | None = None) -> np.ndarray:
        return self.gross_rates(x)  # no term cancels within itself

    def derivatives(self, x: np.ndarray, time: Time = 0.0) -> np.ndarray:
        return column(self.effects, x)

    local_effects = derivatives

    def interaction_rates(self, x: np.ndarray, time: Time = 0.0) -> np.ndarray:
        return matrix_times(np.abs(self.effects), x)

    def fastest_rate(self, x: np.ndarray) -> float:
        return float(self.gross_rates(x)[x > 0].max(initial=0.0))

    def in_logarithms(self, members: Sequence[int]) -> InLogarithms:
        return _InLogarithms(self, members)


class _InLogarithms(InLogarithms):
    is_smooth = True

    def __init__(self, drift: Drift, members: Sequence[int]) -> None:
        super().__init__(drift, members)
        self._growth, self._effects = (
            drift.growth[self._members],
            drift.effects[np.ix_(self._members, self._members)],
        )

    def slopes(self, logs: np.ndarray, time: Time = 0.0) -> np.ndarray:
        return column(self._growth, logs) + self._effects @ exponential(logs)

    def jacobians(self, logs: np.ndarray, time: Time = 0.0) -> np.ndarray:
        return column(self._effects, logs) * exponential(logs)

    def along(
        self, logs: np.ndarray, time: np.ndarray, directions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return self.slopes(logs), self._effects @ (exponential(logs) * directions)


class MassActionNoise:
    def __init__(self, rates: MassAction, *, second_order: bool) -> None:
        if second_order and len(rates.growth) > _MOST_SECOND_ORDER:
            raise NotApplicableError(
                f"the theory's own error is estimated for up to {_MOST_SECOND_ORDER} species"
            )
        self.growth, self.effects = rates.growth[:, None], rates.effects
        self.own, self.paired = rates.own.sum(axis=0)[:, None], rates.paired.sum(axis=0)  # births plus deaths
        self.self_limitation, self.each = -rates.effects.diagonal()[:, None], np.arange(len(rates.growth))

    def about(self, x: np.ndarray, time: Time) -> "_Expansion":
        return _Expansion(self, x)


class _Expansion:
    """The Jacobian is diag(net) + diag(x) A, so each term needs one product with the matrix of effects A."""

    def __init__(self, noise: MassActionNoise, x: np.ndarray) -> None:
        self._noise, self._x, self._each = noise, x, noise.each
        self._net, self._activity = noise.growth + noise.effects @ x, noise.own + noise.paired @ x
        self._widened = [(self._net[wide], x[wide]) for wide in _WIDENINGS]
        self._products: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def linear(self, moment: np.ndarray) -> np.ndarray:
        net, x = self._widened[moment.ndim - 2]
        return net * moment + x * self._effects_on(moment)

    def quadratic(self, moment: np.ndarray) -> np.ndarray:
        return _diagonal(self._effects_on(moment))

    def bilinear(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        left = (*[slice(None)] * (first.ndim - 1), *[None] * (second.ndim - 2))
        right = (slice(None), *[None] * (first.ndim - 2))
        one_way = first[left] * self._effects_on(second)[right]
        if first is second:
            return one_way + (one_way.swapaxes(1, 2) if first.ndim == 3 else one_way)
        return one_way + self._effects_on(first)[left] * second[right]

    def self_exclusion(self) -> np.ndarray:
        return self._noise.self_limitation * self._x

    def further_drift(self, m1: np.ndarray, c1: np.ndarray, skew: np.ndarray) -> np.ndarray:
        return self._noise.self_limitation * m1

    def further_response(self, c1: np.ndarray) -> np.ndarray:
        return self._noise.self_limitation[:, None] * c1

    def add_noise(self, slope: np.ndarray) -> None:
        _diagonal(slope)[:] += self._x * self._activity

    def add_shift_of_noise(self, slope: np.ndarray, m1: np.ndarray, c1: np.ndarray) -> None:
        paired = self._noise.paired
        shift = paired @ m1 - paired.diagonal()[:, None]
        _diagonal(slope)[:] += self._activity * m1 + self._x * shift + _diagonal(_times(paired, c1))

    def add_response_of_noise(self, slope: np.ndarray, c1: np.ndarray) -> None:
        response = self._activity[:, None] * c1 + self._x[:, None] * _times(self._noise.paired, c1)
        slope[:, self._each, self._each] += response.swapaxes(0, 1)

    def add_skewness(self, slope: np.ndarray) -> None:
        slope[self._each, self._each, self._each] += self._x * self._net

    def _effects_on(self, moment: np.ndarray) -> np.ndarray:
        if not (
            known := self._products.get(id(moment))
        ):  # the moment is kept too, so that its id stays its own
            known = self._products[id(moment)] = moment, _times(self._noise.effects, moment)
        return known[1]


def _diagonal(array: np.ndarray) -> np.ndarray:
    """Of its first two axes, as a view."""
    return np.einsum("ii...->i...", array)


def _times(matrix: np.ndarray, array: np.ndarray) -> np.ndarray:
    """The product along the array's first axis."""
    return (matrix @ array.reshape(len(array), -1)).reshape(array.shape)
