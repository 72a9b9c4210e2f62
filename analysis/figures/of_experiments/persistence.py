"""The time to the first loss against size, and the likeliest path to a loss."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from analysis.figures.style import FAINT, INK, colour, key, panels, styled, wrapped
from analysis.measures.persistence.estimate import (
    LARGE_DEVIATION,
    MASTER_EQUATION,
    SIMULATION,
    WEIGHTED_ENSEMBLE,
)
from analysis.measures.persistence.result import Persistence
from analysis.phrases import from_logarithm
from meanfield import NotApplicableError
from meanfield.finite_size.large_deviations.routes import Route
from meanfield.law.losses import name_of

_METHOD_LOOKS: dict[str, dict[str, Any]] = {
    MASTER_EQUATION: {"marker": "s", "ms": 5},
    SIMULATION: {"marker": "o", "ms": 5, "mfc": "white"},
    WEIGHTED_ENSEMBLE: {"marker": "D", "ms": 5},
    LARGE_DEVIATION: {"marker": "^", "ms": 5, "mfc": "white", "color": FAINT},
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MOST_PATHS, _MOST_SPECIES = 4, 8


@styled()
def draw_persistence(result: Persistence) -> Figure:
    routes = [] if result.theory.refuges else result.theory.direct_routes[:_MOST_PATHS]
    has_plane = bool(routes) and len(result.theory.metastable.species if result.theory.metastable else []) > 1
    count = bool(len(result.by_size)) + bool(routes) + has_plane
    if not count:
        raise NotApplicableError("there is neither a mean time nor a likeliest path to draw")
    figure, axes = panels(count, width=3.9, height=3.2)
    looks = _draw_times(axes.pop(0), result) if len(result.by_size) else {}
    if has_plane:
        looks |= _draw_plane(axes.pop(0), result, routes)
    if routes:
        looks |= _draw_over_time(axes.pop(0), result, routes[0])
    key(figure, looks, 6)
    return figure


def powers_of_ten(ax: Axes) -> None:
    """For a vertical axis that holds logarithms, since the times may be beyond any float."""
    low, high = ax.get_ylim()
    if high - low < 2.5:
        ax.set_ylim(np.floor(low), np.ceil(high))
    ax.yaxis.set_major_locator(MaxNLocator(7, integer=True))
    ax.yaxis.set_major_formatter(
        FuncFormatter(lambda power, _: "10" + f"{power:.0f}".translate(_SUPERSCRIPTS))
    )


def _draw_times(ax: Axes, result: Persistence) -> dict[str, dict[str, Any]]:
    table, looks = result.by_size, {}
    if len(table) > 2 and result.size > 1.5 * table["size"].iloc[-2] and result.method == LARGE_DEVIATION:
        table = table.iloc[:-1]
        shown = f"{from_logarithm(result.log_time.estimate, 2)} at size {result.size:g}"
        ax.annotate(f"and {shown}", (0.04, 0.96), xycoords="axes fraction", va="top", color=FAINT)
    ax.plot(table["size"], table["log10_mean_time"], color=FAINT, lw=0.7, zorder=1)
    for method, points in table.groupby("method", sort=False):
        look: dict[str, Any] = {"color": INK, "ls": "", **_METHOD_LOOKS[method]}
        looks["extrapolated" if method == LARGE_DEVIATION else method.replace("-", " ")] = look
        mean = points["log10_mean_time"]
        ax.errorbar(points["size"], mean, [mean - points["log10_low"], points["log10_high"] - mean], **look)
    if result.viable and result.viable.size <= 1.2 * table["size"].max():
        looks["viable size"] = {"ls": ":", "lw": 1.2, "color": INK}
        ax.axvline(result.viable.size, **looks["viable size"])
    ax.set(xlabel="size", ylabel="mean time to the first loss")
    if result.theory.community.formulas.has_weather:  # a power law is then a straight line
        ax.set(xscale="log")
        ax.xaxis.set(
            major_locator=LogLocator(subs=(1, 3)), major_formatter="{x:g}", minor_formatter=NullFormatter()
        )
    else:
        ax.set(xlim=(0, None))
    ax.set_title("How long it lasts", fontweight="bold")
    powers_of_ten(ax)
    return looks


def _visible(route: Route, least_share: float) -> np.ndarray:
    """From when the route has that share of its action, until next to nothing is left."""
    totals = route.densities[:, list(route.group)].sum(axis=1)
    last = np.flatnonzero(totals > 2e-3 * totals[0]).max(initial=0) + 1
    return (route.action_so_far > least_share * route.action) & (np.arange(len(totals)) <= last)


def _draw_plane(ax: Axes, result: Persistence, routes: list[Route]) -> dict[str, dict[str, Any]]:
    """Of the species that is lost and the one that then changes most, over the flow of the equations."""
    metastable, community, first = result.theory.metastable, result.theory.community, routes[0]
    assert metastable
    changes = np.ptp(first.densities, axis=0) / np.maximum(first.densities.max(axis=0), 1e-300)
    other = max((i for i in metastable.species if i != first.group[0]), key=lambda i: changes[i])
    across, up = sorted([first.group[0], other])
    for route in reversed([route for route in routes if {across, up} & set(route.group)]):
        x, y = route.densities[_visible(route, 1e-5)][:, [across, up]].T
        shade = colour(route.group[0])
        ax.plot(x, y, color=shade, lw=2.2 if route is first else 1.1, zorder=3, clip_on=False)
        ax.plot(x[-1], y[-1], "X", color=shade, ms=7, zorder=4, clip_on=False)
    looks: dict[str, dict[str, Any]] = {"loss": {"marker": "X", "ls": "", "ms": 7}}
    x, y = metastable.samples[1][:, [metastable.species.index(across), metastable.species.index(up)]].T
    looks["attractor"] = (
        {"color": INK, "lw": 1.2 if metastable.repeats else 0.3}
        if metastable.moves
        else {"color": INK, "marker": "o", "ls": ""}
    )
    ax.plot(x, y, **looks["attractor"], zorder=5)
    ax.set(xlim=(0, 1.1 * ax.get_xlim()[1]), ylim=(0, 1.1 * ax.get_ylim()[1]))
    law = metastable.community.law
    if len(metastable.species) == 2 and not law.is_timed and not len(law.conserved):
        grid = np.meshgrid(
            *(np.linspace(0.01, 1, 30) * limits[1] for limits in (ax.get_xlim(), ax.get_ylim()))
        )
        states = np.zeros((len(community.species), 30, 30))
        states[[across, up]] = grid
        slopes = law.drift.slopes(states)
        ax.streamplot(
            grid[0],
            grid[1],
            slopes[across],
            slopes[up],
            color="#CCCCCC",
            linewidth=0.6,
            density=0.7,
            arrowsize=0.7,
        )
    ax.set(xlabel=wrapped(community.species[across], 40), ylabel=wrapped(community.species[up]))
    ax.set_title("The likeliest path to each loss", fontweight="bold")
    return looks


def _draw_over_time(ax: Axes, result: Persistence, route: Route) -> dict[str, dict[str, Any]]:
    metastable, community, shown = result.theory.metastable, result.theory.community, _visible(route, 1e-3)
    assert metastable
    times, drawn = (
        route.times[shown] - route.times[shown][-1],
        sorted(metastable.species, key=lambda i: i not in route.group),
    )
    for i in drawn[:_MOST_SPECIES]:
        ax.plot(times, route.densities[shown, i], color=colour(i), lw=2.2 if i in route.group else 1.1)
    ax.set(xlabel="time before the loss", ylabel="density", ylim=(0, 1.05 * ax.get_ylim()[1]))
    ax.set_title(wrapped(f"The loss of {name_of(community, route.group)}", 34), fontweight="bold")
    return {community.species[i]: {"color": colour(i), "lw": 2.2} for i in sorted(drawn[:_MOST_SPECIES])}
