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
    ensemble, size = comparison._ensemble, comparison.run.scenario.run.size
    if ensemble.overflow.all():
        raise NotApplicableError("no replicate reached the end: all overflowed")
    figure, axes = species_panels(comparison.community.species)
    for i, ax in enumerate(axes):
        counts, row = ensemble.end[~ensemble.overflow, i], comparison.species.iloc[i]
        bars = min(_MOST_BARS, 2 * np.sqrt(len(counts)))
        width = max(1, int(np.ceil(np.ptp(counts) / bars)))  # in whole individuals
        edges = np.arange(counts.min() - 0.5, counts.max() + width, width) / size
        heights = np.histogram(counts / size, edges)[0]
        shown = heights > 0
        ax.bar(
            edges[:-1][shown],
            heights[shown],
            width / size,
            align="edge",
            fc=(colour(i), 0.55),
            ec=colour(i),
            lw=0.6,
        )
        ax.axvline(row["equilibrium"], color=INK)
        ax.axvline(row["ode"], color=INK, ls=":", lw=2.5)
        ax.set(xlabel="final density", ylabel="replicates")
        ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        ax.xaxis.set_major_locator(MaxNLocator(4))
    key(figure, {"equilibrium": {}, "ODE at the end time": {"ls": ":", "lw": 2.5}})
    return figure
