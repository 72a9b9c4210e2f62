"""The smallest size at which the chance of a loss by a given time is small enough.

The chance is taken to fall as the size grows. The search works with the logarithm of the summed risk, which is nearly
a straight line in the size.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analysis.intervals import Interval
from analysis.phrases import rounded_time
from meanfield import InputError, NotApplicableError, limits
from meanfield.text import significant

from .choice import for_the_chance
from .estimate import MASTER_EQUATION
from .setup import EstimationSetup

_MOST_SIZES, _CLOSE = 40, 0.005
_MOST_PER_STEP = 9.9  # individuals of the commonest species that one step of size adds at the start
_NEAR = 1  # an excess from which a straight line can be trusted
_EXTREME = 40  # stands for the logarithm of no risk, or of a certain loss


class ViableSize(NamedTuple):
    size: float
    low: float
    high: float  # infinite if no size was shown to be safe
    method: str


class _Point(NamedTuple):
    """The logarithms of the summed risk over the one that is allowed, so that a safe size has them below zero."""

    size: float
    excess: float
    low: float
    high: float
    method: str


def viable_size(
    setup: EstimationSetup, until: float, risk: float, first_guess: float, method: str | None
) -> ViableSize:
    theory, setup = setup.theory, replace(setup, precision=2 * setup.precision)
    initial = theory.community.initial
    unit = min(1.0, 10.0 ** math.floor(math.log10(_MOST_PER_STEP / max(initial.max(), 1e-30))))

    def whole(size: float) -> float:
        return float(f"{unit * math.ceil(size / unit - 1e-9):.12g}")

    smallest = whole(0.5 / initial[initial > 0].min(initial=np.inf) * (1 + 1e-6) or unit)
    if theory.below:
        smallest = max(smallest, whole(theory.below / initial[initial > 0].min()))
    if theory.metastable and theory.exponent:
        first_guess = max(math.log(until / theory.metastable.relaxation / risk), 2) / theory.exponent
    points: dict[float, _Point] = {}
    size: float | None = max(whole(significant(first_guess, 2)), smallest)
    while size is not None and size not in points:
        if len(points) == _MOST_SIZES or size * initial.sum() > limits.POPULATION / 1000:
            raise NotApplicableError(f"no size up to {max(points, default=size):.3g} is safe enough")
        try:
            points[size] = _point(setup, size, until, risk, method)
        except InputError:
            if not theory.community.formulas.all_interventions or not points or size > min(points):
                raise
            smallest = whole(size + unit)  # at which an intervention moves no whole individual
        wanted = _next_size(sorted(points.values()), theory.exponent, smallest, unit)
        size = None if wanted is None else max(whole(wanted), smallest)
    ordered = sorted(points.values())
    estimate, low, high = (_crossing(ordered, field) for field in ("excess", "low", "high"))
    nearest = min(ordered, key=lambda point: abs(point.size - estimate))
    estimate, low, high = (whole(each) if each < math.inf else each for each in (estimate, low, high))
    return ViableSize(estimate, min(low, estimate), max(high, estimate), nearest.method)


def _point(setup: EstimationSetup, size: float, until: float, risk: float, method: str | None) -> _Point:
    estimate = for_the_chance(setup, size, until, method)
    chance = estimate.chance_by(until)
    if not chance.estimate > 0 and chance.low <= risk < chance.high:
        raise NotApplicableError(
            f"at size {size:g} the chance of a loss by t = {rounded_time(until)} is known only to lie between "
            f"{chance.low:.2g} and {chance.high:.2g}"
        )
    if math.isnan(chance.estimate):
        chance = Interval(chance.low if chance.low > risk else chance.high, chance.low, chance.high)
    with np.errstate(divide="ignore"):
        excess = np.log(np.log1p(-np.array(chance)) / np.log1p(-risk)).clip(-_EXTREME, _EXTREME)
    return _Point(size, excess[0], excess[1], excess[2], estimate.method)


def _next_size(points: list[_Point], exponent: float | None, smallest: float, unit: float) -> float | None:
    """None once the answer lies between a size that is surely unsafe and one that is surely safe, and near a third."""
    unsafe = [point for point in points if point.low > 0]
    safe = [point for point in points if point.high <= 0 and not (unsafe and point.size < unsafe[-1].size)]
    if not safe:
        last, reach = points[-1], 2.0 ** min(len(points), 6)
        if (
            last.high - last.excess > 1 and last.excess < -3
        ):  # only a risk that was not resolved keeps it in doubt
            return None
        return (
            min(last.size + (last.high + 0.3) / exponent, reach * last.size)
            if exponent
            else reach * last.size
        )
    if not unsafe and points[0].size > smallest:
        first = points[0]
        return (
            max(first.size + (first.low - 0.3) / exponent - unit, first.size / 2)
            if exponent
            else first.size / 2
        )
    if not unsafe:
        return None
    below, above = unsafe[-1], safe[0]
    doubtful = [point for point in points if below.size < point.size < above.size]
    if not doubtful:
        is_exact = below.method == above.method == MASTER_EQUATION
        return _between(below, above, 0.0, unit, 0 if is_exact else _CLOSE, is_linear=bool(exponent))
    width = max(point.high - point.excess for point in doubtful)
    for first, second, sure in ((below, doubtful[0], below), (doubtful[-1], above, above)):
        if abs(sure.excess) > _NEAR + 3 * width:
            target = math.copysign(2 * width, sure.excess)
            if size := _between(first, second, target, unit, 10 * _CLOSE, is_linear=bool(exponent)):
                return size
    return None


def _between(
    first: _Point, second: _Point, excess: float, unit: float, close: float, *, is_linear: bool
) -> float | None:
    """Where the excess may be expected, unless the two are close enough."""
    if second.size - first.size <= max(1.5 * unit, close * second.size):
        return None
    share = (first.excess - excess) / (first.excess - second.excess or 1)
    share = 0.5 if max(first.excess, -second.excess) >= _EXTREME else min(max(share, 0.1), 0.9)
    if is_linear:
        return min(first.size + share * (second.size - first.size), second.size - unit)
    return min(first.size * (second.size / first.size) ** share, second.size - unit)


def _crossing(points: list[_Point], field: str) -> float:
    """Where that bound falls through zero for the last time."""
    values = [getattr(point, field) for point in points]
    last = max((k for k, value in enumerate(values) if value > 0), default=None)
    if last is None:
        return points[0].size
    if last == len(points) - 1:
        return math.inf
    share = values[last] / (values[last] - values[last + 1])
    if max(values[last], -values[last + 1]) >= _EXTREME:
        share = {"low": 1e-6, "excess": 0.5, "high": 1}[field]
    return points[last].size + share * (points[last + 1].size - points[last].size)
