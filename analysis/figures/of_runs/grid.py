"""Where the individuals of the first replicate lie at the end."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analysis.comparison import Comparison
from analysis.figures.style import colour, shades, species_panels, styled
from meanfield import NotApplicableError


@styled()
def draw_grid(comparison: Comparison) -> Figure:
    grid, species = comparison.run.grid, comparison.community.species
    if not len(grid):
        raise NotApplicableError("this run stores no grid")
    first = grid[grid["replicate"] == grid["replicate"].min()]
    counts = first["count"].to_numpy().reshape(first["x"].max() + 1, first["y"].max() + 1, -1)
    figure, axes = species_panels(species)
    for i, ax in enumerate(axes):
        image = ax.imshow(
            counts[:, :, i].T,
            origin="lower",
            cmap=shades(colour(i)),
            vmin=0,
            vmax=max(1, counts[:, :, i].max()),
        )
        figure.colorbar(image, label="individuals", shrink=0.8, ticks=MaxNLocator(5, integer=True))
        ax.set(xticks=[], yticks=[])
        ax.spines[:].set_visible(True)
    return figure
