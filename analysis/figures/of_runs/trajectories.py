"""Each species over time: the ensemble beside the ODE."""

import seaborn as sns
from matplotlib.figure import Figure

from analysis.comparison import Comparison
from analysis.figures.style import ODE_LINE, colour, key, species_panels, styled


@styled()
def draw_trajectories(comparison: Comparison) -> Figure:
    names, size = comparison.community.species, comparison.run.scenario.run.size
    figure, axes = species_panels(names)
    for i, ax in enumerate(axes):
        table = comparison.over_time.iloc[i :: len(names)]
        ax.fill_between(table["time"], table["q05"], table["q95"], color=colour(i), alpha=0.22, lw=0)
        ax.plot(
            table["time"], comparison._ensemble.sample[0, :, i] / size, color=colour(i), lw=0.5, alpha=0.7
        )
        sns.lineplot(table, x="time", y="mean", color=colour(i), lw=2, estimator=None, ax=ax)
        ax.plot(table["time"], table["ode"], **ODE_LINE)
        ax.set(ylabel="density", ylim=(0, None))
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
