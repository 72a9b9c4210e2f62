"""Observations of some populations over time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from meanfield.law.community import Floats


class Series(NamedTuple):
    """One population. Its times never fall, and a value that is missing is not a number."""

    label: str  # empty if it is the only one
    times: Floats
    values: Floats  # (time, species)


@dataclass(frozen=True)
class Observations:
    species: tuple[str, ...]
    series: list[Series]
    time_name: str
    notes: tuple[str, ...]  # how the file was read

    def to_frame(self) -> pd.DataFrame:
        rows = [
            (each.label, each.times[k], self.species[i], each.values[k, i])
            for each in self.series
            for k, i in np.argwhere(np.isfinite(each.values))
        ]
        return pd.DataFrame(rows, columns=["series", "time", "species", "observed"])
