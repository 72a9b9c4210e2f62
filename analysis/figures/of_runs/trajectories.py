"""Each species over time: the ensemble beside the ODE."""

from typing import Any

from matplotlib.figure import Figure

from analysis.comparison import Comparison
from analysis.figures.style import ODE_LINE, band, colour, key, species_panels, styled

_IN_SPACE: dict[str, Any] = ODE_LINE | {"ls": ":", "lw": 1.6}


@styled()
def draw_trajectories(comparison: Comparison) -> Figure:
    names, size = comparison.community.species, comparison.run.scenario.run.size
    extended, has_weather = comparison._extended, comparison.community.formulas.has_weather
    in_space = extended.first if extended and extended.maps is not None and not has_weather else None
    figure, axes = species_panels(names)
    for i, ax in enumerate(axes):
        table = comparison.over_time.iloc[i :: len(names)]
        band(ax, table["time"], table["q05"], table["q95"], color=colour(i), alpha=0.22)
        ax.plot(
            table["time"], comparison._ensemble.sample[0, :, i] / size, color=colour(i), lw=0.5, alpha=0.7
        )
        ax.plot(table["time"], table["mean"], color=colour(i), lw=2)
        ax.plot(table["time"], table["ode"], **ODE_LINE)
        if in_space is not None:
            ax.plot(table["time"], in_space[:, i], **_IN_SPACE)
        ax.set(xlabel="time", ylabel="density", ylim=(0, None))
    whose = "those not yet overflowed" if comparison._ensemble.overflow.any() else "all replicates"
    key(
        figure,
        {
            "ODE": ODE_LINE,
            **({} if in_space is None else {"spatial equations": _IN_SPACE}),
            f"mean of {whose}": {"lw": 2},
            "5% to 95% of replicates": {"lw": 8, "alpha": 0.22},
            "one replicate": {"lw": 0.5},
        },
    )
    return figure
