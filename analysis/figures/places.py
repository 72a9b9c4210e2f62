"""A value in each place, drawn as a map of the grid or of the network."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from meanfield.law.community import Floats
from meanfield.law.landscape.space import Space

from .style import FAINT

NO_HABITAT = "#BBBBBB"
_MOST_LINKS, _MOST_NAMES = 3000, 12
_LONGEST = 4  # a grid that is this many times as long as it is wide is stretched


def draw_places(
    ax: Axes, space: Space, values: Floats, **colours: Any
) -> tuple[Any, Callable[[Floats], None]]:
    """Returns what was drawn, and a function that shows other values in it. A cell has its corner at its x and y."""
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set_visible(True)
    if space.is_network:
        draw_links(ax, space)
        areas, (x, y) = space.places.areas, space.places.positions.T
        largest = np.clip(3000 / len(areas), 4, 700)
        dots = ax.scatter(
            x, y, s=largest * np.maximum(areas / areas.max(), 0.05), c=values, edgecolors=FAINT,
            linewidths=0.5, zorder=2, **colours,
        )  # fmt: skip
        return dots, dots.set_array

    def as_image(values: Floats) -> Floats:
        cells = np.full(space.habitat.shape, np.nan)
        cells[space.habitat] = values
        return cells.T

    is_strip = max(space.width, space.height) > _LONGEST * min(space.width, space.height)
    image = ax.imshow(
        as_image(values), origin="lower", extent=(0, space.width, 0, space.height), interpolation="nearest",
        aspect="auto" if is_strip else "equal", **colours,
    )  # fmt: skip
    ax.set_facecolor(NO_HABITAT)
    return image, lambda values: image.set_data(as_image(values))


def draw_links(ax: Axes, space: Space, radii: Floats | None = None) -> None:
    """The strongest, with the names of the patches if those are few: under their dots, or their discs of `radii`."""
    places = space.places
    links, spots = places.links, places.positions
    shown = np.argsort(-links.weights, kind="stable")[:_MOST_LINKS]
    widths = 0.3 + 1.2 * links.weights[shown] / links.weights.max(initial=1e-300)
    ends = np.stack([spots[links.sources[shown]], spots[links.targets[shown]]], axis=1)
    ax.add_collection(LineCollection(list(ends), colors="#CCCCCC", linewidths=widths, zorder=1))
    margin = 0.22 * (np.ptp(spots, axis=0).max() or 1) / max(len(places) / 10, 1) ** 0.4
    ax.set(
        xlim=(spots[:, 0].min() - margin, spots[:, 0].max() + margin),
        ylim=(spots[:, 1].min() - margin, spots[:, 1].max() + margin),
    )
    feet, gap = (spots, 14) if radii is None else (spots - np.outer(radii, [0, 1]), 3)
    for name, foot in zip(places.names or (), feet, strict=True) if len(places) <= _MOST_NAMES else ():
        ax.annotate(
            name[:14], foot, (0, -gap), textcoords="offset points", ha="center", va="top", size=7.5, zorder=3
        )
