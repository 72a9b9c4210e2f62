"""The ODE's solution, with its dominance reversals."""

import numpy as np
from matplotlib.figure import Figure

from analysis.figures.style import CROSSING, colour, key, panels, species_key, styled
from meanfield.dynamics.solution import Solution

_MOST_REVERSALS = 200


@styled()
def draw_solution(ode: Solution) -> Figure:
    names = ode.community.species
    figure, (ax,) = panels(1, width=7, height=3.6)
    for i in range(len(names)):
        ax.plot(ode.time, ode.density[:, i], color=colour(i), lw=1.8)
    for time, winner, _ in ode.reversals.to_numpy()[:_MOST_REVERSALS]:
        ax.plot(time, np.interp(time, ode.time, ode.density[:, names.index(winner)]), **CROSSING)
    ax.set(xlabel="time", ylabel="density", ylim=(0, None))
    key(figure, species_key(names) | ({"dominance reversal": CROSSING} if len(ode.reversals) else {}), 3)
    return figure
