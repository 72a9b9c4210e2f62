"""What lies under the individuals: a grid with its first map, or a network."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.patches import Circle

from analysis.figures.places import draw_links, draw_places
from analysis.figures.style import FAINT, shades, wrapped
from meanfield.law.landscape.landscape import Landscape

from .snapshot import patch_radii

SHADE = "#D9CFA3"  # pale, so that dots of any colour show on it


def draw_habitat(ax: Axes, landscape: Landscape | None) -> None:
    ax.set(xlim=(0, 1), ylim=(0, 1), xticks=[], yticks=[], box_aspect=1)
    ax.spines[:].set_visible(True)
    if landscape is None:
        ax.set_title("Individuals, well mixed", size=12)
        return
    space, places = landscape.space, landscape.places
    name, values = next(iter(landscape.values.items()), ("", np.zeros(len(places))))
    colours: dict[str, Any] = {
        "cmap": shades(SHADE),
        "clim": (values.min(), values.max() if np.ptp(values) else values.min() + 1),
    }
    if space.is_network:
        spots, radii = places.positions, patch_radii(space)
        draw_links(ax, space, radii)
        discs = [Circle(spot, radius) for spot, radius in zip(spots.tolist(), radii, strict=True)]
        ax.add_collection(PatchCollection(discs, array=values, edgecolors=FAINT, zorder=2, **colours))
        x, y = (spots.min(axis=0) + spots.max(axis=0)) / 2
        half = 0.55 * np.ptp(spots, axis=0).max() + 1.2 * radii.max()
        ax.set(xlim=(x - half, x + half), ylim=(y - half, y + half))
    else:
        draw_places(ax, space, values, **colours)
        ax.set(
            xlim=(0, space.width),
            ylim=(0, space.height),
            aspect="auto",
            box_aspect=np.clip(space.height / space.width, 0.3, 1),
        )
    where = space.summary if space.is_network else f"a {space.width} × {space.height} grid"
    ax.set_title(f"Individuals on {where}", size=12)
    keys = [f"shaded by {wrapped(name, 30)}, from {values.min():.3g} to {values.max():.3g}"] * bool(
        np.ptp(values)
    )
    keys += ["grey is no habitat"] * (not space.habitat.all()) + {
        "walls": ["walls"],
        "lethal": ["lethal edges"],
    }.get(space.edges, [])
    ax.set_xlabel("; ".join(keys), size=9)
