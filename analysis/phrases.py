"""Numbers and lists as a reader sees them."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from meanfield.law.community import Community
from meanfield.stability.attractors import Fate
from meanfield.text import significant


def two_digits(value: float) -> str:
    return f"{significant(value, 2):,.15g}"


def percent(share: float) -> str:
    """Two digits, or more where that would round to all."""
    digits = 2
    while share < 1 and significant(share, digits) == 1:
        digits += 1
    return f"{significant(100 * share, digits):,.15g}%"


def rounded_time(time: float) -> str:
    """An event at an infinite rate takes no time, though the engines give it about 1e-30."""
    return f"{significant(round(time, 24), 3):g}"


def listed(items: Sequence[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def cell_text(value: object) -> str:
    """A value as it is shown in a table."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.isna(value):
        return ""
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def from_logarithm(log: float, digits: int) -> str:
    """The number with this natural logarithm, which may be beyond the range of a float."""
    power = log / math.log(10)
    if power < 6:
        return f"{significant(math.exp(log), digits):,.15g}"
    if power >= 1e4:
        return f"10^{significant(power, 6):,.0f}" if math.isfinite(power) else "infinity"
    mantissa, _, carried = f"{10 ** (power % 1):.{digits - 1}e}".partition("e")
    return f"{mantissa}e{math.floor(power) + int(carried)}"


def long_run_of(community: Community, fate: Fate) -> str:
    """Where the plain equations end."""
    if not community.formulas.has_weather:
        return fate.description
    return f"without the weather {'and ' * fate.description.startswith('under ')}{fate.description}"
