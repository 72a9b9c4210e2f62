"""The cycle into which repeated or triggered interventions force the equations."""

from typing import NamedTuple

import numpy as np

from meanfield.dynamics.integrators import adaptive_path, fastest_rate
from meanfield.dynamics.on_a_timeline.scheduled import scheduled
from meanfield.dynamics.path import Path
from meanfield.law.community import Community

from .fading import fading_species

_LAPS = (40, 300)  # of the longest repeat, or of four times the community's own time scale
_MOST_IN_A_CYCLE, _SAME = 24, 1e-6  # interventions; and as a logarithm


class ManagedMotion(NamedTuple):
    path: Path
    fading: tuple[int, ...]
    period: float | None


def motion_under_management(community: Community) -> tuple[Community, ManagedMotion | None]:
    """The plain equations with the interventions that they meet; and their motion, unless those come to an end."""
    formulas = community.formulas
    endless = [each.every for each in formulas.recurring if each.every and each.until is None]
    last = max([formulas.last_change, *(each.until or each.at for each in formulas.recurring)])
    if not (endless or formulas.triggers):
        return scheduled(community, last), None
    for laps in _LAPS:
        span = laps * max(endless, default=4 / (fastest_rate(community) or 1))
        plain = scheduled(community, last + span)
        times = np.unique([each.at for each in plain.formulas.interventions])
        motion = None
        if (times > last + span / 2).any():
            path = adaptive_path(plain, last + span, tolerance=1e-10)
            fading = fading_species(plain, path) if path.stopped == "arrived" else ()
            motion = ManagedMotion(path, fading, _period(path, times, fading))
            if motion.period or path.stopped != "arrived":
                break
    return plain, motion


def _period(path: Path, times: np.ndarray, fading: tuple[int, ...]) -> float | None:
    logs = np.maximum(np.delete(path.log_density(times), fading, axis=1), -1e300)
    for count in range(1, min(_MOST_IN_A_CYCLE, len(times) // 3) + 1):
        periods = times[-count - 1 :] - times[-2 * count - 1 : -count]
        if (
            np.abs(logs[-count:] - logs[-2 * count : -count]).max(initial=0) < _SAME
            and np.ptp(periods) < _SAME * periods[-1]
        ):
            return float(periods[-1])
    return None
