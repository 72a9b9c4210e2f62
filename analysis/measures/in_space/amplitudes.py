"""The amplitudes of the patterns that individuals form about a flat state."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from analysis.intervals import Interval, mean_interval
from meanfield.stability.in_space.patterns import Patterns

from .trials import Trials

if TYPE_CHECKING:
    from abm.engines.in_places.replicates import Replicate

_SETTLING, _MEASURING, _LOOKS = 3, 12, 48  # in times that the slowest pattern takes to fade; in all
_GROWING, _LONGEST = 6, 3000  # in times that the fastest takes to grow; in time scales


def amplitudes(prediction: Patterns, trials: Trials) -> pd.DataFrame:
    """Once noise and fading are in balance; or where patterns grow, once they have had time to."""
    community, places, size = prediction.community, prediction.space.places, trials.run.size
    flat, waves = prediction.state.density, prediction._waves
    pace = community.law.drift.fastest_rate(flat) or 1
    scale = 1 / max(abs(prediction.growth_rate), pace * (_SETTLING + _MEASURING) / _LONGEST)
    first = (_GROWING if prediction.growth_rate > 0 else _SETTLING) * scale
    times = np.linspace(first, first + _MEASURING * scale, _LOOKS)
    job = trials.job(community, prediction.space, size, flat, float(times[-1]))
    rows, present = prediction.waves["wave"].to_numpy() - 1, np.flatnonzero(flat)

    def power(replicate: "Replicate") -> np.ndarray:
        replicate.state[:] = replicate.generator.poisson(size * np.outer(places.shares, flat))
        total = np.zeros((len(rows), len(present)))
        for time in times.tolist():
            trials.advance(replicate, time)
            total += waves.power(replicate.state[:, present])[rows]
        return total.ravel() / len(times) * len(places) / size

    found = trials.each("patterns among individuals", job, trials.run.replicates, power)
    names = pd.DataFrame({"species": [community.species[i] for i in present]})
    table = prediction.waves[["wave", "wavelength"]].merge(names, how="cross")
    table["predicted"] = prediction.spectrum["variance"].to_numpy() if len(prediction.spectrum) else np.nan
    return table.join(pd.DataFrame(map(mean_interval, found.T), columns=Interval._fields))
