"""The share of the replicates that has not yet lost each species."""

from matplotlib.figure import Figure

from analysis.comparison import Comparison
from analysis.figures.style import MOST_PANELS, ODE_LINE, band, colour, key, panels, styled
from analysis.measures.extinction_times import FIRST_LOSS
from meanfield import NotApplicableError


@styled()
def draw_survival(comparison: Comparison) -> Figure:
    curves, species = comparison.survival, comparison.community.species
    if not (curves["survival"] < 1).any():
        raise NotApplicableError("no species died out in any replicate")
    figure, (ax,) = panels(1, width=7, height=3.2)
    entries = {}
    for name, curve in curves.groupby("species", sort=False):
        if curve["survival"].min() < 1:
            look = ODE_LINE if name == FIRST_LOSS else {"color": colour(species.index(name))}
            entries[name] = look
            ax.step(curve["time"], curve["survival"], where="post", **look)
            band(ax, curve["time"], curve["low"], curve["high"], step="post", color=look["color"], alpha=0.12)
    ax.set(xlabel="time", ylabel="share not yet extinct", ylim=(0, 1.02))
    key(figure, dict(list(entries.items())[-MOST_PANELS:]), 3)
    return figure
