"""The live figure. Its still parts are drawn once, so that a frame only repaints what moves."""

import io
import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.ticker import MaxNLocator

from analysis.figures.style import INK, MOST_PANELS, ODE_LINE, colour, key, species_key, styled, wrapped
from meanfield.law.community import Floats

from .snapshot import Snapshot
from .watched import WatchedModel

_MOST_TOGETHER = 4  # species in one panel; the bands of more would hide each other
_HEADROOM = 1.3  # an axis that is outgrown is redrawn with this much room
_DOT_AREA, _DOT_SIZES = 150, (2.2, 7)  # dots shrink with the root of their number, within these points
_STAR: dict[str, Any] = {"marker": "*", "ls": "", "ms": 11}
_LOOKS: dict[str, dict[str, Any]] = {
    "ODE": {"ls": "--"},
    "predicted ± 2 sd": {"lw": 8, "alpha": 0.15},
    "equilibrium": _STAR,
}


class Picture:
    """`pair` holds the positions of the two species in the phase plane."""

    @styled()
    def __init__(self, model: WatchedModel, pair: tuple[int, int]) -> None:
        self._model, self._pair, names = model, pair, model.community.species
        self._ode = model.size * model.ode.density
        if model.ode.status != "ok":
            self._ode = np.where(self._ode <= model.max_population, self._ode, np.nan)
        figure = Figure(dpi=100, layout="constrained")
        self._canvas = FigureCanvasAgg(figure)
        together = len(names) <= _MOST_TOGETHER
        habitat, self._courses, self._plane = (
            _one_course(figure, names) if together else _many_courses(figure, names)
        )
        self._draw_habitat(habitat)
        self._curves = [self._draw_course(ax, i) for i, ax in enumerate(self._courses)]
        for ax in self._courses:
            ax.set(xlim=(0, model.until), ylim=(0, None))
        self._draw_plane(self._plane)
        key(figure, species_key(names) | _LOOKS if together else _LOOKS, 7)
        self._draw_still_parts()

    @styled()
    def png(self, snapshot: Snapshot) -> bytes:
        self._make_room(snapshot.counts.max(axis=0))
        self._canvas.restore_region(self._background)
        drawn = max(1, sum(map(len, snapshot.spots)))
        for dots, spots in zip(self._dots, snapshot.spots, strict=True):
            dots.set(data=spots.T, markersize=np.clip(_DOT_AREA / np.sqrt(drawn), *_DOT_SIZES))
        for i, curve in enumerate(self._curves):
            curve.set_data(snapshot.times, snapshot.counts[:, i])
        self._orbit.set_data(snapshot.counts[:, self._pair].T)
        for line in (*self._dots, *self._curves, self._orbit):
            self._canvas.figure.draw_artist(line)
        buffer = io.BytesIO()
        imsave(buffer, np.asarray(self._canvas.buffer_rgba()), format="png", pil_kwargs={"compress_level": 1})
        return buffer.getvalue()

    def _draw_habitat(self, ax: Axes) -> None:
        space = self._model.setup.space
        width, height = (space.width, space.height) if space else (1, 1)
        ax.set(xlim=(0, width), ylim=(0, height), xticks=[], yticks=[], box_aspect=1)
        ax.set_title(
            f"Individuals on a {width} × {height} grid" if space else "Individuals, well mixed", size=12
        )
        ax.spines[:].set_visible(True)
        species = range(len(self._model.community.species))
        self._dots = [ax.plot([], [], "o", color=colour(i), mew=0, animated=True)[0] for i in species]

    def _draw_course(self, ax: Axes, i: int) -> Any:
        """Returns the line of the individuals."""
        model = self._model
        ax.plot(model.ode.time, self._ode[:, i], color=colour(i), ls="--", lw=1)
        if noise := model.noise:
            mean, spread = model.size * noise.mean[:, i], 2 * model.size * np.sqrt(noise.variance[:, i])
            band = np.clip([mean - spread, mean + spread], 0, 2 * np.nanmax(self._ode[:, i]) + 10)
            ax.fill_between(noise.time, *band, color=colour(i), alpha=0.15, lw=0)
        if state := model.fate.equilibrium:
            ax.plot(model.until, model.size * state.density[i], color=colour(i), clip_on=False, **_STAR)
        return ax.plot([], [], color=colour(i), lw=2, animated=True)[0]

    def _draw_plane(self, ax: Axes) -> None:
        model, (across, up) = self._model, self._pair
        ax.plot(self._ode[:, across], self._ode[:, up], **ODE_LINE)
        if state := model.fate.equilibrium:
            ax.plot(*model.size * state.density[[across, up]], color=INK, **_STAR)
        tops = _HEADROOM * np.nanmax(self._ode, axis=0) + 5
        ax.set(xlim=(0, tops[across]), ylim=(0, tops[up]))
        ax.set_title("Phase plane", size=12)
        ax.set_xlabel(wrapped(model.community.species[across], 40), color=colour(across))
        ax.set_ylabel(wrapped(model.community.species[up]), color=colour(up))
        (self._orbit,) = ax.plot(
            [], [], color="#777777", marker="o", markevery=[-1], mfc=INK, lw=1, animated=True
        )

    def _make_room(self, highest: Floats) -> None:
        axes: list[tuple[Axis, int]] = [(ax.yaxis, i) for i, ax in enumerate(self._courses)]
        axes += zip((self._plane.xaxis, self._plane.yaxis), self._pair, strict=True)
        outgrown = [(axis, highest[i]) for axis, i in axes if highest[i] > axis.get_view_interval()[1]]
        for axis, top in outgrown:
            axis.set_view_interval(0, _HEADROOM * top)  # this only ever widens it
        if outgrown:
            self._draw_still_parts()

    def _draw_still_parts(self) -> None:
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(self._canvas.figure.bbox)


def _one_course(figure: Figure, names: tuple[str, ...]) -> tuple[Axes, list[Axes], Axes]:
    """The habitat, the axes of each species' course, and the phase plane."""
    figure.set_size_inches(11.5, 5.1)
    axes = figure.subplot_mosaic("HC;HP", width_ratios=(1, 1.1), height_ratios=(1.3, 1))
    axes["C"].set(xlabel="time", ylabel="individuals")
    axes["C"].set_title("Counts over the equations", size=12)
    return axes["H"], [axes["C"]] * len(names), axes["P"]


def _many_courses(figure: Figure, names: tuple[str, ...]) -> tuple[Axes, list[Axes], Axes]:
    """The same, with a small panel for each of the first species."""
    figure.set_size_inches(11.5, 7.2)
    halves = figure.add_gridspec(1, 2, width_ratios=(1, 1.6))
    left, right = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    habitat, plane = left.subplots(2, 1, height_ratios=(2.2, 1))
    shown, columns = names[:MOST_PANELS], 3
    courses = [right.add_subplot(math.ceil(len(shown) / columns), columns, i + 1) for i in range(len(shown))]
    for i, ax in enumerate(courses):
        ax.set_title(wrapped(shown[i], 24), color=colour(i), fontweight="bold", size=9.5)
        ax.yaxis.set_major_locator(MaxNLocator(3))
    title = (
        "Counts over time"
        if shown == names
        else f"Counts over time: the first {len(shown)} of {len(names)} species"
    )
    right.suptitle(title, size=12)
    return habitat, courses, plane
