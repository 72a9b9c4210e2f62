"""Figures of the equations alone."""

from itertools import combinations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from meanfield import Community, NotApplicableError
from meanfield.dynamics.solution import Solution
from meanfield.finite_size.noise.at_equilibrium import StationaryNoise
from meanfield.stability.equilibrium_states import Equilibrium
from meanfield.stability.perturbations import Perturbation
from meanfield.stability.survey import least_unstable_first, survey

from .style import FAINT, INK, MOST_PANELS, colour, key, panels, species_key, styled, wrapped

_MOST_STATES, _MOST_ARROWS = 16, 30
_CROSSING = {"marker": "o", "ls": "", "mfc": "white", "color": INK, "ms": 5}


@styled()
def solution(ode: Solution) -> Figure:
    names = ode.community.species
    figure, (ax,) = panels(1, width=7, height=3.6)
    for i in range(len(names)):
        ax.plot(ode.time, ode.density[:, i], color=colour(i), lw=1.8)
    for time, winner, _ in ode.reversals.to_numpy()[:200]:
        ax.plot(time, np.interp(time, ode.time, ode.density[:, names.index(winner)]), **_CROSSING)  # type: ignore[arg-type]
    ax.set(xlabel="time", ylabel="density", ylim=(0, None))
    key(figure, species_key(names) | ({"dominance reversal": _CROSSING} if len(ode.reversals) else {}), 3)
    return figure


@styled()
def eigenvalues(community: Community, reached: Equilibrium | None) -> Figure:
    """The real parts at the existing states (the least unstable, if many), and one state's complex plane."""
    states, _, too_many = survey(community)
    if not states:
        raise NotApplicableError(too_many)
    least_unstable = least_unstable_first(states)[:_MOST_STATES]
    shown = [state for state in states if state in least_unstable]
    figure, (by_state, plane) = panels(2, width=4.8, height=3.8)
    for row, state in enumerate(shown):
        colours = [INK] * len(state.present) + [colour(i) for i in state.absent]
        by_state.scatter(state.eigenvalues.real, [row] * len(colours), c=colours, s=22, zorder=3)
    by_state.set_yticks(range(len(shown)), [f"{state.label[:24]} {state.stability}" for state in shown])
    by_state.set(xlabel="real part", ylim=(len(shown) - 0.5, -0.5))
    by_state.grid(axis="y", color="#eeeeee")
    chosen = reached or least_unstable[0]
    colours = [INK] * len(chosen.present) + [colour(i) for i in chosen.absent]
    plane.scatter(chosen.eigenvalues.real, chosen.eigenvalues.imag, c=colours, zorder=3)
    plane.set(
        xlabel="real part",
        ylabel="imaginary part",
        title=f"{chosen.label[:40]}: {chosen.stability} {chosen.kind}",
    )
    for ax in (by_state, plane):
        ax.axvline(0, color=FAINT, lw=1)
        ax.locator_params("x", nbins=6)
    dot = {"marker": "o", "ls": ""}
    invaders = {
        f"invasion by {name}": look | dot for name, look in species_key(chosen.community.species).items()
    }
    key(figure, {"among the survivors": dot} | invaders, 3)
    return figure


@styled()
def interactions(community: Community) -> Figure:
    n = len(community.species)
    figure, (ax,) = panels(1, width=7, height=3.6 if n <= 4 else 5)
    angles = 3 * np.pi / 4 - 2 * np.pi * np.arange(n) / n
    places = np.column_stack([np.cos(angles), np.sin(angles)])
    strength = np.abs(community.effects) * ~np.eye(n, dtype=bool)
    for i, j in sorted(np.argwhere(strength).tolist(), key=lambda pair: -strength[*pair])[:_MOST_ARROWS]:
        helps = community.effects[i, j] > 0
        ax.add_patch(
            FancyArrowPatch(
                places[j], places[i], arrowstyle="-|>" if helps else "|-|,widthA=0,widthB=0.35", mutation_scale=13,
                connectionstyle="arc3,rad=0.13", shrinkA=14, shrinkB=14, color=INK if helps else FAINT,
                lw=0.7 + 2.3 * strength[i, j] / strength.max(),
            )
        )  # fmt: skip
    ax.scatter(
        places[:, 0], places[:, 1], s=380 if n <= 20 else 40, c=[colour(i) for i in range(n)], zorder=3
    )
    for name, (x, y) in zip(community.species[: 2 * MOST_PANELS], places, strict=False):
        ax.text(
            1.2 * x,
            1.2 * y,
            wrapped(name, 22),
            ha="left" if x > 0.2 else "right" if x < -0.2 else "center",
            va="center",
        )
    ax.set(xlim=(-2.1, 2.1), ylim=(-1.35, 1.35), aspect="equal")
    ax.axis("off")
    if np.count_nonzero(strength) > _MOST_ARROWS:
        ax.set_title(f"The {_MOST_ARROWS} strongest of {np.count_nonzero(strength)} effects")
    key(figure, {"helps (arrowhead)": {"lw": 2}, "harms (bar)": {"lw": 2, "color": FAINT}})
    return figure


@styled()
def perturbation(result: Perturbation) -> Figure:
    state, names = result.equilibrium, result.equilibrium.community.species
    # Past a few e-foldings there is nothing more to see: u has died away, or the linear solution has left.
    rate = abs(state.eigenvalues.real.max())
    linear = result.reversals[result.reversals["solution"] == "linear"]
    end = (3 / rate if rate else np.inf) if state.stability != "stable" else 6 / rate
    shown = np.arange(len(result.time)) < max(10, np.searchsorted(result.time, end))
    pairs = list(combinations(range(min(len(names), 4)), 2))
    figure, (curves, *planes) = panels(1 + len(pairs), height=2.7)
    for i in range(len(names)):
        curves.plot(result.time[shown], result.linear[shown, i], color=colour(i), ls="--", lw=1.1)
        curves.plot(result.time[shown], result.nonlinear[shown, i], color=colour(i), lw=2.5, alpha=0.5)
    for _, time, winner, _ in linear[linear["time"] < result.time[shown][-1]].to_numpy():
        curves.plot(time, np.interp(time, result.time, result.linear[:, names.index(winner)]), **_CROSSING)  # type: ignore[arg-type]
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
        "reversal t*": _CROSSING,
        "start": {"marker": "s", "ls": ""},
    }
    key(figure, species_key([f"u{i + 1} {name}" for i, name in enumerate(names)]) | looks)
    return figure


@styled()
def noise(stationary: StationaryNoise) -> Figure:
    names = stationary.equilibrium.community.species
    figure, axes = panels(2, width=4.5, height=3)
    for ax, table in zip(axes, (stationary.autocorrelation(), stationary.spectrum()), strict=True):
        x, _, y = table.columns
        for name, curve in table.groupby("species", sort=False):
            ax.plot(curve[x], curve[y], color=colour(names.index(name)))
        ax.set(xlabel="angular frequency" if x == "frequency" else x, ylabel=y)
    key(figure, species_key(names))
    return figure
