"""Figures over parameters and over states: threshold diagrams, sweeps and the stability experiment."""

from collections import defaultdict
from itertools import pairwise, product
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from analysis.measures.sweeps import sweep_diagram, varied_names
from meanfield.stability.thresholds import ThresholdMap
from scenarios import Run

from .style import FAINT, INK, colour, key, panels, species_key, styled, wrapped

# Paul Tol's light colours; states do not borrow the species' colours.
_STATE_COLOURS = (
    "#77AADD",
    "#EE8866",
    "#EEDD88",
    "#44BB99",
    "#FFAABB",
    "#99DDFF",
    "#BBCC33",
    "#AAAA00",
    "#DDDDDD",
)
_GEOMETRIC = 0.2  # values whose median is under this share of the largest are drawn on a log scale
# From best to worst; shapes tell them apart without colour.
_ANSWER_LOOKS: dict[str, dict[str, Any]] = {
    "hold": {"marker": "s", "color": "#009E73"},
    "hold-on-average": {"marker": "D", "color": "#56B4E9"},
    "undecided": {"marker": "s", "color": FAINT, "mfc": "white"},
    "fail": {"marker": "X", "color": "#D55E00"},
}


def _palette(labels: list[str]) -> dict[str, str]:
    return {label: _STATE_COLOURS[k % len(_STATE_COLOURS)] for k, label in enumerate(dict.fromkeys(labels))}


def _draw_regions(ax: Axes, diagram: ThresholdMap, palette: dict[str, str]) -> None:
    names, points, edges = list(diagram.axes), diagram.points, diagram.boundaries
    if len(names) == 1:
        cuts = [diagram.axes[names[0]][0], *edges[names[0]], diagram.axes[names[0]][-1]]
        for k, label in enumerate([points["attractor"].iloc[0], *edges["above"]]):
            ax.axvspan(cuts[k], cuts[k + 1], color=palette[label], alpha=0.45, lw=0)
        for cut in cuts[1:-1]:
            ax.axvline(cut, color=INK, lw=1)
            ax.annotate(f" {cut:.6g}", (cut, 0.97), xycoords=("data", "axes fraction"), va="top")
        ax.set(xlabel=wrapped(names[0], 60), xlim=(cuts[0], cuts[-1]))
        return
    for label, polygons in _regions(diagram).items():
        shade = sns.blend_palette(["white", palette[label]], 3)[1]
        ax.add_collection(PolyCollection(polygons, facecolors=[shade], edgecolors=[shade], linewidths=0.4))
    ax.plot(edges[names[0]], edges[names[1]], ".", color=INK, ms=2.5)
    ax.set(xlabel=wrapped(names[0], 60), ylabel=wrapped(names[1], 40))
    ax.margins(0)


def _regions(diagram: ThresholdMap) -> dict[str, list[np.ndarray]]:
    """Each grid cell, cut along the boundary points on its sides."""
    names = list(diagram.axes)
    corners = diagram.points.set_index(names)["attractor"].to_dict()
    edges = diagram.boundaries[[*names, "below", "above"]].to_numpy()
    xs, ys = edges[:, :2].astype(float).T
    regions = defaultdict(list)
    for (left, right), (bottom, top) in product(*map(pairwise, diagram.axes.values())):
        cuts = edges[(left <= xs) & (xs <= right) & (bottom <= ys) & (ys <= top)]
        outlines = defaultdict(list)
        for corner in product((left, right), (bottom, top)):
            outlines[corners[corner]].append(corner)
        for x, y, below, above in cuts:
            outlines[below].append((x, y))
            outlines[above].append((x, y))
        for label, outline in outlines.items():
            junction = [cuts[:, :2].mean(axis=0)] if len(outlines) > 2 else []
            vertices = np.array(outline + junction, dtype=float)
            across, up = (vertices - vertices.mean(axis=0)).T
            regions[label].append(vertices[np.argsort(np.arctan2(up, across))])
    return regions


def _labels(diagram: ThresholdMap) -> list[str]:
    return [*diagram.points["attractor"], *diagram.boundaries["below"], *diagram.boundaries["above"]]


@styled()
def threshold(diagram: ThresholdMap) -> Figure:
    figure, (ax,) = panels(1, width=6.5, height=4.4 if len(diagram.axes) == 2 else 1.8)
    palette = _palette(_labels(diagram))
    _draw_regions(ax, diagram, palette)
    if len(diagram.axes) == 1:
        ax.set_yticks([])
    survivors = diagram.points.dropna().set_index("attractor")["survivors"].to_dict()
    named = {
        f"{label}: {survivors[label] or 'none'}" if label in survivors else label: shade
        for label, shade in palette.items()
    }
    key(figure, {label: {"color": shade, "lw": 9, "alpha": 0.5} for label, shade in named.items()}, 2)
    return figure


@styled()
def sweep(run: Run, table: pd.DataFrame) -> Figure:
    """Each point's answer, and its observed shares over the deterministic diagram.

    With more than two parameters, the shares are pooled over the rest and the worst answer is shown.
    """
    varied, diagram = varied_names(run)[:2], sweep_diagram(run)
    counts = table.pivot_table(
        index=varied, columns="state", values="replicates", aggfunc="sum", fill_value=0
    )
    shares = counts.div(counts.sum(axis=1), axis=0).rename(columns={"overflow": "blow-up"})
    palette = _palette([*(_labels(diagram) if diagram else []), *shares.columns])
    if len(varied) == 1:
        figure, (answers, ax) = panels(2, width=7.5, height=2.4, columns=1)
    else:
        figure, (answers, ax) = panels(2, width=5.4, height=4.6)
    given = _draw_answers(answers, table, varied)
    if diagram:
        _draw_regions(ax, diagram, palette)
    if len(varied) == 1:
        for state in shares:
            ax.plot(
                shares.index, shares[state], "o-", color=INK, mfc=palette[state], lw=0.7, ms=7, clip_on=False
            )
        ax.set(xlabel=wrapped(varied[0], 60), ylabel="share of replicates", ylim=(-0.03, 1.1))
    else:
        area = min(420, (230 / max(shares.index.levshape)) ** 2)
        # Nested discs, whose visible areas are the shares.
        remaining = shares.iloc[:, ::-1].cumsum(axis=1).iloc[:, ::-1]
        for state in shares:
            x, y = (shares.index.get_level_values(k) for k in (0, 1))
            ax.scatter(
                x,
                y,
                s=area * remaining[state] * (shares[state] > 0),
                color=palette[state],
                ec=INK,
                lw=0.3,
                clip_on=False,
                zorder=3,
            )
        ax.set(xlabel=wrapped(varied[0], 60), ylabel=wrapped(varied[1], 40))
        ax.tick_params(pad=10)
    ax.set_title("Marks: observed shares" + ("; background: the ODE's attractor" if diagram else ""), pad=16)
    for name, letter in zip(varied, "xy", strict=False):
        values = sorted(run.scenario.sweep[name])
        if values[0] > 0 and np.median(values) < _GEOMETRIC * values[-1]:
            for each in (answers, ax):
                _use_log_scale(each, letter, values)
        answers.set(**{f"{letter}lim": getattr(ax, f"get_{letter}lim")()})
    states = {
        label: {"marker": "o", "ls": "", "ms": 9, "mfc": shade, "mew": 0.3}
        for label, shade in palette.items()
    }
    key(figure, given | states, 6)
    return figure


def _use_log_scale(ax: Axes, letter: str, values: list[float]) -> None:
    ax.set(**{f"{letter}scale": "log", f"{letter}lim": (values[0], values[-1])})
    # The usual labels need the math parser.
    getattr(ax, f"{letter}axis").set(major_formatter="{x:g}", minor_formatter="")


def _draw_answers(ax: Axes, table: pd.DataFrame, varied: list[str]) -> dict[str, dict[str, Any]]:
    """Returns the look of each answer that was given."""
    order = list(_ANSWER_LOOKS)
    worst = table["equations"].map(order.index).groupby([table[name] for name in varied]).max()
    size = min(11, 200 / max(table[name].nunique() for name in varied))
    given = {}
    for rank, points in worst.groupby(worst):
        given[order[rank]] = look = _ANSWER_LOOKS[order[rank]] | {"ls": "", "ms": 9}
        heights = points.index.get_level_values(1) if len(varied) == 2 else points
        ax.plot(points.index.get_level_values(0), heights, **look | {"ms": size}, clip_on=False)
    ax.set_title("Do the equations hold?", pad=16 if len(varied) == 2 else 6)
    if len(varied) == 2:
        ax.set(xlabel=wrapped(varied[0], 60), ylabel=wrapped(varied[1], 40))
        ax.tick_params(pad=10)
    else:
        ax.set_yticks(range(len(order)), order)
        ax.set_ylim(len(order) - 0.5, -0.5)
        ax.tick_params("y", pad=10)
        ax.grid(axis="y", color="#eeeeee")
    return given


@styled()
def stability(table: pd.DataFrame) -> Figure:
    """Each state's measurements in a row: predictions as bars, observations with their intervals."""
    states = list(table["state"].unique())
    # The empty state comes first and lacks every species, so this is the community's order.
    species = [name for name in table["species"].unique() if name]
    figure, axes = panels(3, width=3.4, height=1.2 + 0.25 * min(len(states), 60))
    for ax, quantity in zip(axes, ("return rate", "invasion rate", "establishment"), strict=True):
        for row in table[table["quantity"] == quantity].itertuples():
            i = species.index(row.species) if row.species else None
            y = states.index(row.state) + (0 if i is None else 0.7 * ((i + 0.5) / len(species) - 0.5))
            shade = INK if i is None else colour(i)
            ax.plot([row.low, row.high], [y, y], color=shade, lw=1)
            ax.plot(row.observed, y, "o", color=shade, ms=4)
            ax.plot(row.predicted, y, "|", color=INK, ms=8)
        ax.axvline(0, color=FAINT, lw=0.8)
        ax.set_yticks(range(len(states)), states if ax is axes[0] else [])
        ax.set(xlabel=quantity, ylim=(len(states) - 0.5, -0.5))
    looks: dict[str, dict[str, Any]] = {
        "predicted": {"marker": "|", "ls": "", "ms": 8},
        "observed, 95% interval": {"marker": "o", "ms": 4},
    }
    key(figure, looks | species_key(species), 3)
    return figure
