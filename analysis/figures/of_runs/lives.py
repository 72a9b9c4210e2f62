"""How long the agents of the first replicate lived, and what they died of."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis.comparison import Comparison
from analysis.figures.style import MOST_PANELS, colour, key, panels, species_key, styled
from meanfield import NotApplicableError

_GROUP_WIDTH = 0.8  # of the bars of one cause
_SHARES = np.arange(1, 1001) / 1000  # finer steps could not be seen


@styled()
def draw_lives(comparison: Comparison) -> Figure:
    individuals, species = comparison.run.individuals, comparison.community.species
    if not len(individuals) or individuals["death_time"].isna().all():
        raise NotApplicableError(
            "no death is recorded: only the engine 'agents' keeps the lives of individuals"
        )
    dead = individuals.dropna(subset="death_time")
    figure, (ages, causes) = panels(2, width=4.5, height=3)
    shares = pd.crosstab(dead["death_cause"], dead["species"], normalize="columns")
    shown = species[:MOST_PANELS]
    for i, name in enumerate(shown):
        if name in shares:
            lived = np.quantile(dead["age"][dead["species"] == name], _SHARES, method="inverted_cdf")
            ages.step([0, *lived], [1, *(1 - _SHARES)], where="post", color=colour(i))
            width = _GROUP_WIDTH / len(shown)
            offset = (i + 0.5) * width - _GROUP_WIDTH / 2
            causes.bar(np.arange(len(shares)) + offset, shares[name], width, color=colour(i))
    ages.set(
        xlabel="age", ylabel="share that lived longer", ylim=(0, 1), xlim=(0, dead["age"].quantile(0.995))
    )
    causes.set_xticks(range(len(shares)), list(shares.index))
    causes.set(ylabel="share of the species' deaths")
    key(figure, species_key(species))
    return figure
