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

from analysis.figures.style import (
    FAINT,
    INK,
    MOST_PANELS,
    ODE_LINE,
    colour,
    key,
    species_key,
    styled,
    wrapped,
)
from meanfield.law.changes.driven_law import extreme_values
from meanfield.law.community import Floats

from .habitat import draw_habitat
from .snapshot import Snapshot
from .watched import WatchedModel

_MOST_TOGETHER = 4  # species in one panel; the bands of more would hide each other
_HEADROOM = 1.3  # an axis that is outgrown is redrawn with this much room
_DOT_AREA, _DOT_SIZES = 150, (2.2, 7)  # dots shrink with the root of their number, within these points
_STAR: dict[str, Any] = {"marker": "*", "ls": "", "ms": 11}
_WEATHER: dict[str, Any] = {"color": FAINT, "lw": 1}
_LOOKS: dict[str, dict[str, Any]] = {
    "ODE": {"ls": "--"},
    "predicted ± 2 sd": {"lw": 8, "alpha": 0.15},
    "equilibrium": _STAR,
}


class Picture:
    """`pair` holds the positions of the two species in the phase plane."""

    @styled()
    def __init__(self, model: WatchedModel, pair: tuple[int, int]) -> None:
        self._model, self._pair, names = model, pair, model.individuals.community.species
        self._species, self._size = names, model.individuals.size
        self._ode = self._size * model.ode.density
        if model.ode.status != "ok":
            self._ode = np.where(self._ode <= model.individuals.max_population, self._ode, np.nan)
        figure = Figure(dpi=100, layout="constrained")
        self._canvas = FigureCanvasAgg(figure)
        together = len(names) <= _MOST_TOGETHER
        habitat, self._courses, self._plane = (
            _one_course(figure, names) if together else _many_courses(figure, names)
        )
        self._draw_habitat(habitat)
        self._curves = [self._draw_course(ax, i) for i, ax in enumerate(self._courses)]
        for ax in self._courses:
            ax.set(xlim=(0, model.individuals.until), ylim=(0, None))
        self._draw_plane(self._plane)
        self._weather = self._draw_weather(self._courses[0])
        looks = {title: look for title, look in _LOOKS.items() if model.noise or "sd" not in title}
        looks |= {} if model.in_space is None else {"spatial equations": {"lw": 0.8}}
        looks |= {f"weather: {name}": _WEATHER for name in self._weather}
        key(figure, species_key(names) | looks if together else looks, 7)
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
        for name, line in self._weather.items():
            line.set_data(snapshot.times, snapshot.weather[name])
        for line in (*self._weather.values(), *self._dots, *self._curves, self._orbit):
            self._canvas.figure.draw_artist(line)
        buffer = io.BytesIO()
        imsave(buffer, np.asarray(self._canvas.buffer_rgba()), format="png", pil_kwargs={"compress_level": 1})
        return buffer.getvalue()

    def _draw_habitat(self, ax: Axes) -> None:
        draw_habitat(ax, self._model.individuals._landscape)
        species = range(len(self._species))
        self._dots = [ax.plot([], [], "o", color=colour(i), mew=0, animated=True)[0] for i in species]

    def _draw_course(self, ax: Axes, i: int) -> Any:
        """Returns the line of the individuals."""
        model = self._model
        ax.plot(model.ode.time, self._ode[:, i], color=colour(i), ls="--", lw=1)
        if model.in_space is not None:
            ax.plot(
                model.ode.time, self._size * model.in_space[: len(model.ode.time), i], color=colour(i), lw=0.8
            )
        if noise := model.noise:
            mean, spread = self._size * noise.mean[:, i], 2 * self._size * np.sqrt(noise.variance[:, i])
            band = np.clip([mean - spread, mean + spread], 0, 2 * np.nanmax(self._ode[:, i]) + 10)
            ax.fill_between(noise.time, *band, color=colour(i), alpha=0.15, lw=0)
        if state := model.fate.equilibrium:
            ax.plot(
                model.individuals.until,
                self._size * state.density[i],
                color=colour(i),
                clip_on=False,
                **_STAR,
            )
        return ax.plot([], [], color=colour(i), lw=2, animated=True)[0]

    def _draw_weather(self, beside: Axes) -> dict[str, Any]:
        """The line of the first parameter that it drives, on an axis of its own. The summary gives all."""
        community = self._model.individuals.community
        if not community.formulas.sources:
            return {}
        name = next(iter(community.formulas.sources.values())).parameters[0]
        values = [each[name] for _, each in extreme_values(community, 3.5) if name in each]
        ax, reach = beside.twinx(), np.ptp(values) or 1
        ax.set(ylim=(min(values) - 0.05 * reach, max(values) + 0.05 * reach))
        ax.tick_params(colors=FAINT)
        return {name: ax.plot([], [], drawstyle="steps-post", animated=True, **_WEATHER)[0]}

    def _draw_plane(self, ax: Axes) -> None:
        model, (across, up) = self._model, self._pair
        ax.plot(self._ode[:, across], self._ode[:, up], **ODE_LINE)
        if state := model.fate.equilibrium:
            ax.plot(*self._size * state.density[[across, up]], color=INK, **_STAR)
        tops = _HEADROOM * np.nanmax(self._ode, axis=0) + 5
        ax.set(xlim=(0, tops[across]), ylim=(0, tops[up]))
        ax.set_title("Phase plane", size=12)
        ax.set_xlabel(wrapped(self._species[across], 40), color=colour(across))
        ax.set_ylabel(wrapped(self._species[up]), color=colour(up))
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
    figure.set_size_inches(11.5, 5.4)
    halves = figure.add_gridspec(1, 2, width_ratios=(1, 2.6))
    left, right = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    habitat, plane = left.subplots(2, 1, height_ratios=(1.6, 1))
    shown, columns = names[:MOST_PANELS], 3 if len(names) <= 9 else 4
    courses = [right.add_subplot(math.ceil(len(shown) / columns), columns, i + 1) for i in range(len(shown))]
    for i, ax in enumerate(courses):
        ax.set_title(wrapped(shown[i], 20), color=colour(i), fontweight="bold", size=9.5)
        ax.yaxis.set_major_locator(MaxNLocator(3))
    title = (
        "Counts over time"
        if shown == names
        else f"Counts over time: the first {len(shown)} of {len(names)} species"
    )
    right.suptitle(title, size=12)
    return habitat, courses, plane
