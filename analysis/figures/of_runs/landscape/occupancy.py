"""The share of the places that hold each species."""

from matplotlib.figure import Figure

from analysis.comparison import Comparison
from analysis.figures.style import MOST_PANELS, band, colour, key, panels, species_key, styled
from meanfield import NotApplicableError


@styled()
def draw_occupancy(comparison: Comparison) -> Figure:
    space, names = comparison.run.scenario.space, comparison.community.species
    if space is None or len(space.places) < 2 or (table := comparison.occupancy).empty:
        raise NotApplicableError("this run stores no counts by place")
    figure, (ax,) = panels(1, width=7, height=2.6)
    for i, name in enumerate(names[:MOST_PANELS]):
        own = table[table["species"] == name]
        band(ax, own["time"], own["q05"], own["q95"], color=colour(i), alpha=0.2)
        ax.plot(own["time"], own["mean"], color=colour(i), lw=2, clip_on=False)
    ax.set(xlabel="time", ylabel=f"{'patches' if space.is_network else 'cells'} occupied", ylim=(0, 1))
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    key(
        figure,
        species_key(names)
        | {f"5% to 95% of {table['replicates'].max():,} replicates": {"lw": 8, "alpha": 0.2}},
    )
    return figure
