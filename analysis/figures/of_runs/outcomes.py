"""Each species' final density over the replicates."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analysis.comparison import Comparison
from analysis.figures.style import INK, colour, key, species_panels, styled
from meanfield import NotApplicableError

_MOST_BARS = 40


@styled()
def draw_outcomes(comparison: Comparison) -> Figure:
    import seaborn as sns  # slow to import, and few figures need it

    ensemble, size = comparison._ensemble, comparison.run.scenario.run.size
    if ensemble.overflow.all():
        raise NotApplicableError("no replicate reached the end: all overflowed")
    figure, axes = species_panels(comparison.community.species)
    for i, ax in enumerate(axes):
        counts, row = ensemble.end[~ensemble.overflow, i], comparison.species.iloc[i]
        bars = min(_MOST_BARS, 2 * np.sqrt(len(counts)))
        width = max(1, int(np.ceil(np.ptp(counts) / bars)))  # in whole individuals
        edges = np.arange(counts.min() - 0.5, counts.max() + width, width) / size
        sns.histplot(x=counts / size, bins=edges, element="step", color=colour(i), alpha=0.55, lw=0.6, ax=ax)
        ax.axvline(row["equilibrium"], color=INK)
        ax.axvline(row["ode"], color=INK, ls=":", lw=2.5)
        left, right = ax.get_xlim()
        reach = (max(left, -0.6 / size), max(right, 4 / size))  # so that no tick is negative
        ax.set(xlabel="final density", ylabel="replicates", xlim=reach)
        ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        ax.xaxis.set_major_locator(MaxNLocator(4))
    key(figure, {"equilibrium": {}, "ODE at the end time": {"ls": ":", "lw": 2.5}})
    return figure
