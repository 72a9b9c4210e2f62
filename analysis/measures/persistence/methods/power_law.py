"""From smaller sizes, by the power of the size with which the time grows in weather."""

import math
from collections.abc import Callable

import numpy as np

from analysis.intervals import Interval
from analysis.measures.persistence.estimate import LARGE_DEVIATION, Estimate
from analysis.measures.persistence.setup import EstimationSetup
from meanfield import InputError, NotApplicableError
from meanfield.text import significant

_COUNTS = (12_000, 3000, 750, 190)  # at the start, in the sizes that are measured
_LARGEST_GAP = 0.35  # of the power, from the slope that the sizes show


def by_power_law(setup: EstimationSetup, size: float, measure: Callable[[float], Estimate]) -> Estimate:
    """The slope creeps towards the power, so the interval holds both."""
    if not (power := setup.theory.power):
        raise NotApplicableError("in this weather no law is known by which to extrapolate from smaller sizes")
    if "power ladder" not in setup.kept:
        setup.kept["power ladder"] = _two_sizes(setup, measure)
    larger, smaller = setup.kept["power ladder"]
    if size <= larger.size:
        raise NotApplicableError(f"the power law is used only beyond the size {larger.size:g}")
    apart, further = math.log(larger.size / smaller.size), math.log(size / larger.size)
    slope = (larger.log_time.estimate - smaller.log_time.estimate) / apart
    if abs(slope - power) > _LARGEST_GAP * power:
        raise NotApplicableError(
            f"the sizes that can be measured are too small to follow the power {power:.3g}"
        )
    slopes = [
        power,
        (larger.log_time.low - smaller.log_time.high) / apart,
        (larger.log_time.high - smaller.log_time.low) / apart,
    ]
    log_time = Interval(
        larger.log_time.estimate + further * (power + (slope - power) / max(further, 2)),
        larger.log_time.low + further * min(slopes),
        larger.log_time.high + further * max(slopes),
    )

    def chance_by(time: float) -> Interval:
        at_the_smaller = larger.chance_by(time)
        chance, high, low = (-np.expm1(-np.exp(np.minimum(math.log(time) - np.array(log_time), 10)))).tolist()
        steady = -math.expm1(-math.exp(min(math.log(time) - larger.log_time.estimate, 10)))
        # Early on the risk is not yet steady, and all that is known is that it is below that of the smaller size.
        return (
            Interval(chance, low, high)
            if at_the_smaller.estimate > 0.9 * steady
            else Interval(math.nan, 0, min(high, at_the_smaller.high))
        )

    basis = f"the sizes {smaller.size:g} and {larger.size:g} and the power of the size"
    return Estimate(size, LARGE_DEVIATION, log_time, larger.first_lost, chance_by, basis)


def _two_sizes(setup: EstimationSetup, measure: Callable[[float], Estimate]) -> list[Estimate]:
    found = []
    for count in _COUNTS:
        try:
            found.append(measure(significant(count / setup.theory.community.initial.sum(), 2)))
        except (InputError, NotApplicableError):
            continue
        if len(found) == 2:
            return found
    raise NotApplicableError("no two smaller sizes could be measured, from which to extrapolate")
