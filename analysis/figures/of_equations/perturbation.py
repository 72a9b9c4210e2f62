"""A disturbance of a state, linearised and in full."""

from itertools import combinations

import numpy as np
from matplotlib.figure import Figure

from analysis.figures.style import CROSSING, FAINT, INK, colour, key, panels, species_key, styled
from meanfield.stability.perturbations import Perturbation


@styled()
def draw_perturbation(result: Perturbation) -> Figure:
    state, names = result.equilibrium, result.equilibrium.community.species
    # Past a few e-foldings there is nothing more to see: u has died away, or the linear solution has left.
    rate = abs(float(state.eigenvalues.real.max())) if len(state.eigenvalues) else 0.0
    e_foldings = 6 if state.stability == "stable" else 3
    end = e_foldings / rate if rate else np.inf
    linear = result.reversals[result.reversals["solution"] == "linear"]
    shown = np.arange(len(result.time)) < max(10, int(np.searchsorted(result.time, end)))
    pairs = list(combinations(range(min(len(names), 4)), 2))
    figure, (curves, *planes) = panels(1 + len(pairs), height=2.7)
    for i in range(len(names)):
        curves.plot(result.time[shown], result.linear[shown, i], color=colour(i), ls="--", lw=1.1)
        curves.plot(result.time[shown], result.nonlinear[shown, i], color=colour(i), lw=2.5, alpha=0.5)
    for _, time, winner, _ in linear[linear["time"] < result.time[shown][-1]].to_numpy():
        curves.plot(time, np.interp(time, result.time, result.linear[:, names.index(winner)]), **CROSSING)
    curves.set(xlabel="time", ylabel="disturbance u", title=f"{state.label[:30]}: {state.stability}")
    for (i, j), ax in zip(pairs, planes, strict=True):
        ax.plot(result.nonlinear[shown, i], result.nonlinear[shown, j], color=FAINT, lw=2.5)
        ax.plot(
            result.linear[shown, i],
            result.linear[shown, j],
            color=INK,
            ls="--",
            lw=1.1,
            marker="s",
            markevery=[0],
            ms=4,
        )
        ax.set_xlabel(f"u{i + 1}", color=colour(i))
        ax.set_ylabel(f"u{j + 1}", color=colour(j))
        ax.locator_params(nbins=4)
    looks: dict[str, dict] = {
        "linear": {"ls": "--"},
        "nonlinear": {"lw": 2.5, "color": FAINT},
        "reversal t*": CROSSING,
        "start": {"marker": "s", "ls": ""},
    }
    key(figure, species_key([f"u{i + 1} {name}" for i, name in enumerate(names)]) | looks)
    return figure
