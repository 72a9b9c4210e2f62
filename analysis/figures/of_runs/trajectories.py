"""Each species over time: the ensemble beside the ODE."""

from matplotlib.figure import Figure

from analysis.comparison import Comparison
from analysis.figures.style import ODE_LINE, band, colour, key, species_panels, styled


@styled()
def draw_trajectories(comparison: Comparison) -> Figure:
    names, size = comparison.community.species, comparison.run.scenario.run.size
    figure, axes = species_panels(names)
    for i, ax in enumerate(axes):
        table = comparison.over_time.iloc[i :: len(names)]
        band(ax, table["time"], table["q05"], table["q95"], color=colour(i), alpha=0.22)
        ax.plot(
            table["time"], comparison._ensemble.sample[0, :, i] / size, color=colour(i), lw=0.5, alpha=0.7
        )
        ax.plot(table["time"], table["mean"], color=colour(i), lw=2)
        ax.plot(table["time"], table["ode"], **ODE_LINE)
        ax.set(xlabel="time", ylabel="density", ylim=(0, None))
    key(
        figure,
        {
            "ODE": ODE_LINE,
            "ensemble mean": {"lw": 2},
            "5% to 95% of replicates": {"lw": 8, "alpha": 0.22},
            "one replicate": {"lw": 0.5},
        },
    )
    return figure
