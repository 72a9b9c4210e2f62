"""What a solution does that keeps meeting a threshold, at which its rates jump."""

from typing import NamedTuple

import numpy as np

from meanfield.dynamics.path import Path
from meanfield.law.community import Community, Floats
from meanfield.law.drift_and_noise.thresholds import thresholds_of
from meanfield.law.formulas.conditions import compared
from meanfield.law.formulas.text.printing import as_text
from meanfield.law.formulas.tree import ZERO

_SAME = 1e-6  # of a species' peak
_LONGEST_LAP = 40  # meetings


class Switching(NamedTuple):
    where: str  # the threshold, as in x = A
    rest: Floats | None = None
    period: float | None = None


def motion_at_thresholds(community: Community, path: Path, start: float) -> Switching | None:
    """None if the last half of the path stays clear of them."""
    end, (last_time, last_sides) = path.grid[-1], path.sides[-1]
    halfway, peaks = (start + end) / 2, path(path.grid).max(axis=0)
    if last_time < halfway and 0 not in last_sides:
        return None
    before = path.sides[-2][1] if len(path.sides) > 1 else last_sides
    k = last_sides.index(0) if 0 in last_sides else int(np.argmax(np.not_equal(last_sides, before)))
    gap = thresholds_of(community.law.formula_events).gaps[k]
    where = as_text(compared(gap, "==", ZERO), community.species)[1:-1].replace(" == ", " = ")
    late = path(np.append(path.grid[path.grid >= halfway], halfway))
    if (np.ptp(late, axis=0) <= _SAME * peaks).all():
        return Switching(where, rest=path(end))
    alike = [time for time, sides in path.sides[-_LONGEST_LAP:-1] if sides == last_sides][::-1]
    swing = np.ptp(path(path.grid[path.grid >= (alike[0] if alike else end)]), axis=0)
    for time in alike:
        gaps = np.abs(path(time) - path(last_time))
        if (gaps <= np.maximum(_SAME * swing, 1e-8 * peaks)).all():
            return Switching(where, period=last_time - time)
    return Switching(where)
