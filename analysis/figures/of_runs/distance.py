"""The three measures behind the answer, over time."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.answer.agreement import FEW
from analysis.comparison import Comparison
from analysis.figures.style import FAINT, INK, colour, key, panels, species_key, styled
from meanfield import NotApplicableError

_WIDEST_LINEAR = 12  # times the limit; a longer linear axis would flatten the part near the limit


@styled()
def draw_distance(comparison: Comparison) -> Figure:
    agreement, species = comparison.equations._agreement, comparison.community.species
    densities = [gaps for gaps in agreement.gaps if gaps.yardstick != "passage"]
    if not densities:
        raise NotApplicableError("no density was compared with the ODE")
    figure, (left, mean, single) = panels(3, width=3.5, height=2.7)
    until, times = comparison.run.scenario.run.until, np.sort(agreement.departures.time)
    edges = np.linspace(0, until, 501)
    left.plot(edges, np.searchsorted(times, edges, side="right") / len(times), color=INK, clip_on=False)
    for gaps in densities:
        shade = colour(species.index(gaps.species))
        mean.plot(gaps.time, np.abs(gaps.mean), color=shade, lw=1.2)
        single.plot(gaps.time, np.hypot(gaps.mean, gaps.sd), color=shade, lw=1.2)
    line: dict[str, Any] = {"color": FAINT, "ls": "--", "lw": 1.1}
    ended: dict[str, Any] = {"color": FAINT, "ls": ":", "lw": 1.6}
    for ax, title, level in (
        (left, "Lost a species or left the state", FEW),
        (mean, "Distance of the mean", comparison.tolerance),
        (single, "Distance of a single replicate", comparison.tolerance),
    ):
        ax.axhline(level, **line)
        if comparison.equations.until is not None:
            ax.axvline(comparison.equations.until, **ended)
            low, high = comparison.equations.until_low or 0, comparison.equations.until_high or 0
            ax.axvspan(low, high, color=FAINT, alpha=0.12, lw=0)
        top = max(ax.get_ylim()[1], 1.5 * level)
        if ax is not left and top > _WIDEST_LINEAR * level:
            top *= 1.3
            _logarithmic_above(ax, level, top)
        ax.set(title=title, xlabel="time", xlim=(0, until), ylim=(0, top))
        ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    marks = {"limit for holding": line} | (
        {} if comparison.equations.until is None else {"held until, with its 95% interval": ended}
    )
    key(figure, species_key(species) | marks, 6)
    return figure


def _logarithmic_above(ax: Axes, level: float, top: float) -> None:
    ax.set_yscale("symlog", linthresh=level, linscale=0.4)
    powers = range(math.floor(math.log10(level)), math.ceil(math.log10(top)))
    steps = (1, 2, 5) if len(powers) <= 3 else (1,)
    ticks = [step * 10.0**power for power in powers[:: 1 + len(powers) // 8] for step in steps]
    ax.set_yticks([0, level, *(tick for tick in ticks if 1.5 * level < tick <= top)])
    ax.set_yticks([], minor=True)
    ax.set_ylabel("logarithmic above the limit")
