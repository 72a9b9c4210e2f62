"""The stability experiment's measurements beside their predictions."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from analysis.figures.style import FAINT, INK, colour, key, panels, species_key, styled


@styled()
def draw_stability(table: pd.DataFrame) -> Figure:
    """Each state's measurements in a row: predictions as bars, observations with their intervals."""
    states = list(table["state"].unique())
    # The empty state comes first and lacks every species, so this is the community's order.
    species = [name for name in table["species"].unique() if name]
    figure, axes = panels(3, width=3.4, height=1.2 + 0.25 * min(len(states), 60))
    for ax, quantity in zip(axes, ("return rate", "invasion rate", "establishment"), strict=True):
        for row in table[table["quantity"] == quantity].itertuples():
            y, shade = float(states.index(row.state)), INK
            if row.species:  # each invader has its own place within the state's row
                i = species.index(row.species)
                y += 0.7 * ((i + 0.5) / len(species) - 0.5)
                shade = colour(i)
            ax.plot([row.low, row.high], [y, y], color=shade, lw=1)
            ax.plot(row.observed, y, "o", color=shade, ms=4)
            ax.plot(row.predicted, y, "|", color=INK, ms=8)
        ax.axvline(0, color=FAINT, lw=0.8)
        ax.set_yticks(range(len(states)), states if ax is axes[0] else [])
        ax.set(xlabel=quantity, ylim=(len(states) - 0.5, -0.5))
    looks: dict[str, dict[str, Any]] = {
        "predicted": {"marker": "|", "ls": "", "ms": 8},
        "observed, 95% interval": {"marker": "o", "ms": 4},
    }
    key(figure, looks | species_key(species), 3)
    return figure
