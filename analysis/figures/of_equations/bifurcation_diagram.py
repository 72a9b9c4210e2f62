"""Branches of equilibria and the extremes of cycles over a parameter, with or without individuals."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.figures.style import FAINT, INK, colour, key, panels, styled, wrapped
from analysis.measures.near_branches import IndividualsAlong
from meanfield.stability.branches.diagram import Bifurcations

_STABLE: dict[str, Any] = {"lw": 2.2}
_UNSTABLE: dict[str, Any] = {"lw": 1, "ls": "--", "color": FAINT}
_NEUTRAL: dict[str, Any] = {"lw": 1.6, "ls": ":"}
_CYCLE: dict[str, Any] = {"marker": "o", "ls": "", "ms": 3.5, "mfc": "white"}
_STABLE_CYCLE: dict[str, Any] = {"lw": 0.9}
_UNSTABLE_CYCLE: dict[str, Any] = {"lw": 0.9, "ls": "-."}
_INDIVIDUALS: dict[str, Any] = {"marker": ".", "ls": "", "ms": 3, "mew": 0}
_MARKERS = {"fold": "s", "hopf": "^", "transcritical": "D", "pitchfork": "P"}
_HEADROOM = 3  # times the highest stable density; a branch may run off to infinity
_JITTER = 0.012  # of the range


@styled()
def draw_bifurcations(diagram: Bifurcations, individuals: IndividualsAlong | None = None) -> Figure:
    names = diagram.community.species
    count = len(names) + (individuals is not None)
    figure, axes = panels(
        count,
        width=7 if count == 1 else 4.2,
        height=3.6 if count == 1 else 3,
        columns=2 if count == 4 else min(count, 3),
    )
    looks: dict[str, dict[str, Any]] = {}
    for i, name in enumerate(names):
        ax, column = axes[i], f"N[{name}]"
        cycles, shown = diagram.cycles[diagram.cycles["species"] == name], [diagram.points[column]]
        if individuals:
            own = individuals.densities[individuals.densities["species"] == name]
            jitter = (
                _JITTER * (diagram.high - diagram.low) * np.random.default_rng(0).uniform(-1, 1, len(own))
            )
            ax.plot(
                own["value"] + jitter,
                own["density"],
                **_INDIVIDUALS,
                color=colour(i),
                alpha=0.45,
                rasterized=True,
            )
            looks[f"individuals at size {individuals.run.scenario.run.size:g}"] = _INDIVIDUALS | {"ms": 6}
            shown.append(own["density"])
        looks |= _draw_branches(ax, diagram.branches, column, INK if individuals else colour(i))
        for _, along in diagram.cycle_branches[diagram.cycle_branches["species"] == name].groupby("branch"):
            for is_stable, look in ((True, _STABLE_CYCLE), (False, _UNSTABLE_CYCLE)):
                own = along["stable"] == is_stable
                if own.any():
                    extremes = along[["lowest", "highest"]].where(own | own.shift(fill_value=False))
                    ax.plot(along["value"], extremes, **look, color=INK if individuals else colour(i))
                    looks[f"{'stable' if is_stable else 'unstable'} cycle"] = look
        if len(cycles):
            ax.plot(
                cycles["value"],
                cycles[["lowest", "highest"]],
                **_CYCLE,
                color=INK if individuals else colour(i),
            )
            looks["extremes of a cycle or of chaos"] = _CYCLE
        for kind, points in diagram.points.groupby("kind", sort=False):
            look = looks["Hopf" if kind == "hopf" else kind] = {
                "marker": _MARKERS[kind],
                "ls": "",
                "ms": 6,
                "mfc": "#F0E442",
            }
            for matters, alike in points.groupby("changes_stability"):
                muted: dict[str, Any] = {} if matters else {"mfc": "white", "mec": FAINT, "ms": 4}
                ax.plot(
                    alike["value"], alike[column], **look | muted, color=INK, zorder=5 if matters else 3.5
                )
        stable = diagram.branches[column][diagram.branches["stability"] == "stable"]
        top = _HEADROOM * max(
            [
                0,
                *(each.max() for each in (*shown, cycles["highest"]) if len(each)),
                *stable.quantile([0.9]).dropna(),
            ]
        )
        highest = min(ax.get_ylim()[1], top or np.inf)
        ax.set(ylim=(-0.04 * highest, highest), ylabel="density")
        ax.set_title(wrapped(name), color=colour(i), fontweight="bold")
    if individuals:
        _draw_outcomes(axes[-1], individuals)
    for ax in axes:
        ax.set(xlabel=wrapped(diagram.parameter, 40), xlim=(diagram.low, diagram.high))
    key(figure, looks or {"no equilibrium": {"ls": ""}}, 5)
    return figure


def _draw_branches(ax: Axes, branches: pd.DataFrame, column: str, shade: str) -> dict[str, dict[str, Any]]:
    """Returns the looks that were used. A segment with a marginal end has the stability of its other end."""
    used = {}
    for _, branch in branches.groupby("branch"):
        ends = branch["stability"].to_numpy()
        segments = np.where(ends[:-1] == "marginal", ends[1:], ends[:-1])
        for run in np.split(np.arange(len(segments)), np.flatnonzero(segments[1:] != segments[:-1]) + 1):
            stability = segments[run[0]]
            used[stability] = look = {"stable": _STABLE, "unstable": _UNSTABLE, "marginal": _NEUTRAL}[
                stability
            ]
            part = branch.iloc[run[0] : run[-1] + 2]
            ax.plot(
                part["value"],
                part[column],
                **dict(look, color=look.get("color", shade)),
                zorder=4 if stability == "stable" else 3,
            )
    return dict(sorted(used.items()))


def _draw_outcomes(ax: Axes, individuals: IndividualsAlong) -> None:
    for value in individuals.diagram.points["value"][individuals.diagram.points["changes_stability"]]:
        ax.axvline(value, color=FAINT, lw=0.8)
    ax.plot(
        individuals.outcomes["value"],
        individuals.outcomes["otherwise"],
        "o-",
        color=INK,
        lw=1,
        ms=3.5,
        clip_on=False,
    )
    ax.set(ylim=(0, 1), ylabel=f"share of replicates at t = {individuals.run.scenario.run.until:g}")
    ax.set_title("Not where the equations end", fontweight="bold")
