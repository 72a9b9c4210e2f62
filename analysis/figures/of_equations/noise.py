"""The autocorrelation and spectrum of the noise about a stable state."""

from matplotlib.figure import Figure

from analysis.figures.style import colour, key, panels, species_key, styled
from meanfield.finite_size.noise.at_equilibrium import StationaryNoise


@styled()
def draw_noise(stationary: StationaryNoise) -> Figure:
    names = stationary.equilibrium.community.species
    figure, axes = panels(2, width=4.5, height=3)
    for ax, table in zip(axes, (stationary.autocorrelation(), stationary.spectrum()), strict=True):
        x, _, y = table.columns
        for name, curve in table.groupby("species", sort=False):
            ax.plot(curve[x], curve[y], color=colour(names.index(name)))
        ax.set(xlabel="angular frequency" if x == "frequency" else x, ylabel=y)
    key(figure, species_key(names))
    return figure
