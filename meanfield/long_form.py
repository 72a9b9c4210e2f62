"""Arrays over time and species as long-form tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd


def by_time_and_species(times: np.ndarray, species: Sequence[str], /, **columns: np.ndarray) -> pd.DataFrame:
    keys = {"time": np.repeat(times, len(species)), "species": list(species) * len(times)}
    return pd.DataFrame(keys | {name: values.ravel() for name, values in columns.items()})
