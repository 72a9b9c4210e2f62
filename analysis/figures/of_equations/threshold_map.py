"""Which state attracts, over one or two parameters."""

from collections import defaultdict
from itertools import pairwise, product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from analysis.figures.style import INK, key, panels, shades, styled, wrapped
from meanfield.stability.thresholds import ThresholdMap

# Paul Tol's light colours; states do not borrow the species' colours.
_STATE_COLOURS = (
    "#77AADD", "#EE8866", "#EEDD88", "#44BB99", "#FFAABB", "#99DDFF", "#BBCC33", "#AAAA00", "#DDDDDD",
)  # fmt: skip


@styled()
def draw_threshold_map(diagram: ThresholdMap) -> Figure:
    figure, (ax,) = panels(1, width=6.5, height=4.4 if len(diagram.axes) == 2 else 1.8)
    palette = state_colours(labels_in(diagram))
    draw_regions(ax, diagram, palette)
    if len(diagram.axes) == 1:
        ax.set_yticks([])
    survivors = diagram.points.dropna().set_index("attractor")["survivors"].to_dict()
    named = {
        f"{label}: {survivors[label] or 'none'}" if label in survivors else label: shade
        for label, shade in palette.items()
    }
    key(figure, {label: {"color": shade, "lw": 9, "alpha": 0.5} for label, shade in named.items()}, 2)
    return figure


def state_colours(labels: list[str]) -> dict[str, str]:
    return {label: _STATE_COLOURS[k % len(_STATE_COLOURS)] for k, label in enumerate(dict.fromkeys(labels))}


def labels_in(diagram: ThresholdMap) -> list[str]:
    return [*diagram.points["attractor"], *diagram.boundaries["below"], *diagram.boundaries["above"]]


def draw_regions(ax: Axes, diagram: ThresholdMap, palette: dict[str, str]) -> None:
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
        shade = shades(palette[label])(0.5)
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
