"""The diagram of who affects whom."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from analysis.figures.style import FAINT, INK, MOST_PANELS, colour, key, panels, styled, wrapped
from meanfield import Community
from meanfield.law.relations import web_of

_MOST_ARROWS = 30
_PASSING = "#0072B2"


@styled()
def draw_interactions(community: Community, shown: np.ndarray | None = None) -> Figure:
    n = len(community.species)
    figure, (ax,) = panels(1, width=7, height=3.6 if n <= 4 else 5)
    angles = 3 * np.pi / 4 - 2 * np.pi * np.arange(n) / n
    places = np.column_stack([np.cos(angles), np.sin(angles)])
    web = web_of(community, shown)
    effects, looks = web.effects, {}
    for title, pairs, line in (("becomes", web.transfers, "-"), ("gives rise to", web.origins, ":")):
        for source, target in pairs[:_MOST_ARROWS]:
            looks[f"{title} (open arrowhead)"] = {"lw": 1.5, "ls": line, "color": _PASSING}
            ax.add_patch(
                FancyArrowPatch(
                    places[source], places[target], arrowstyle="->", mutation_scale=16, linestyle=line,
                    connectionstyle="arc3,rad=0.28", shrinkA=14, shrinkB=14, color=_PASSING, lw=1.5,
                )
            )  # fmt: skip
    strength = np.abs(effects) * ~np.eye(n, dtype=bool)
    for i, j in sorted(np.argwhere(strength).tolist(), key=lambda pair: -strength[*pair])[:_MOST_ARROWS]:
        helps = effects[i, j] > 0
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
        ax.text(1.2 * x, 1.2 * y, wrapped(name, 22), ha=_alignment(x), va="center")
    ax.set(xlim=(-2.1, 2.1), ylim=(-1.35, 1.35), aspect="equal")
    ax.axis("off")
    if np.count_nonzero(strength) > _MOST_ARROWS:
        ax.set_title(f"The {_MOST_ARROWS} strongest of {np.count_nonzero(strength)} effects")
    if strength.any() or not looks:
        looks |= {"helps (arrowhead)": {"lw": 2}, "harms (bar)": {"lw": 2, "color": FAINT}}
    key(figure, looks)
    return figure


def _alignment(x: float) -> str:
    """A name runs away from the circle."""
    if abs(x) <= 0.2:
        return "center"
    return "left" if x > 0 else "right"
