"""The live figure. Its still parts are drawn once, so that a frame only repaints what moves."""

import io

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave

from analysis.figures.style import INK, colour, key, species_key, styled, wrapped

from .watched import WatchedModel

_MOST_DOTS = 6000
# Multiples of these fill the unit square evenly, and give each individual a fixed spot.
_SCATTER = np.array([0.7548776662466927, 0.5698402909980532])


class Picture:
    @styled()
    def __init__(self, model: WatchedModel) -> None:
        self.model, names, size, space = model, model.community.species, model.size, model.setup.space
        figure = Figure(figsize=(11.5, 3.9), dpi=100, layout="constrained")
        self.canvas = FigureCanvasAgg(figure)
        habitat, course, plane = figure.subplots(1, 3, width_ratios=(1, 1.5, 1))
        self.extent = (space.width, space.height) if space else (1, 1)
        habitat.set(xlim=(0, self.extent[0]), ylim=(0, self.extent[1]), xticks=[], yticks=[], box_aspect=1)
        habitat.set_title(
            f"Individuals on a {space.width} × {space.height} grid" if space else "Individuals, well mixed"
        )
        habitat.spines[:].set_visible(True)
        ode, state = size * model.ode.density, model.fate.equilibrium
        if model.ode.status != "ok":
            ode = np.where(ode <= model.max_population, ode, np.nan)
        for i in range(len(names)):
            course.plot(model.ode.time, ode[:, i], color=colour(i), ls="--", lw=1)
            if model.noise:
                mean, spread = size * model.noise.mean[:, i], 2 * size * np.sqrt(model.noise.variance[:, i])
                band = np.clip([mean - spread, mean + spread], 0, 2 * ode.max() + 10)
                course.fill_between(model.noise.time, *band, color=colour(i), alpha=0.15, lw=0)
            if state:
                course.plot(model.until, size * state.density[i], "*", color=colour(i), ms=10, clip_on=False)
        course.set(
            xlim=(0, model.until),
            ylim=(0, None),
            xlabel="time",
            ylabel="individuals",
            title="Counts over the equations",
        )
        self.pair = i, j = 0, min(1, len(names) - 1)
        plane.plot(ode[:, i], ode[:, j], color=INK, ls="--", lw=1)
        if state:
            plane.plot(*size * state.density[[i, j]], "*", color=INK, ms=10)
        plane.set(
            xlim=(0, 1.4 * np.nanmax(ode[:, i]) + 5),
            ylim=(0, 1.4 * np.nanmax(ode[:, j]) + 5),
            title="Phase plane",
        )
        plane.set_xlabel(wrapped(names[i]), color=colour(i))
        plane.set_ylabel(wrapped(names[j]), color=colour(j))
        looks: dict[str, dict] = {
            "ODE": {"ls": "--"},
            "predicted ± 2 sd": {"lw": 8, "alpha": 0.15},
            "equilibrium": {"marker": "*", "ls": "", "ms": 10},
        }
        key(figure, species_key(names) | looks, 7 if len(names) <= 4 else 4)
        self.dots = [
            habitat.plot([], [], "o", color=colour(k), ms=2.6, mew=0, animated=True)[0]
            for k in range(len(names))
        ]
        self.curves = [
            course.plot([], [], color=colour(k), lw=1.7, animated=True)[0] for k in range(len(names))
        ]
        (self.orbit,) = plane.plot(
            [], [], color="#777777", marker="o", markevery=[-1], mfc=INK, lw=1, animated=True
        )
        self.course, self.plane = course, plane
        self._draw_still_parts()

    @styled()
    def png(self) -> bytes:
        names = self.model.community.species
        history = np.array(self.model.history)
        counts, (i, j) = history[:, 1:], self.pair
        limits = (
            (self.course.yaxis, counts.max()),
            (self.plane.xaxis, counts[:, i].max()),
            (self.plane.yaxis, counts[:, j].max()),
        )
        outgrown = [(axis, top) for axis, top in limits if top > axis.get_view_interval()[1]]
        for axis, top in outgrown:
            axis.set_view_interval(0, 1.3 * top)
        if outgrown:
            self._draw_still_parts()
        self.canvas.restore_region(self.background)
        agents = list(self.model.agents)
        agents = agents[:: 1 + len(agents) // _MOST_DOTS]
        for k, name in enumerate(names):
            members = [agent for agent in agents if agent.species == name]
            spots = np.array([agent.unique_id for agent in members])[:, None] * _SCATTER % 1
            if self.model.grid and members:
                spots += [cell.coordinate if (cell := agent.cell) else (np.nan, np.nan) for agent in members]
            self.dots[k].set_data(*spots.T)
            self.curves[k].set_data(history[:, 0], counts[:, k])
        self.orbit.set_data(counts[:, i], counts[:, j])
        for line in (*self.dots, *self.curves, self.orbit):
            self.canvas.figure.draw_artist(line)
        buffer = io.BytesIO()
        imsave(buffer, np.asarray(self.canvas.buffer_rgba()), format="png", pil_kwargs={"compress_level": 1})
        return buffer.getvalue()

    def _draw_still_parts(self) -> None:
        self.canvas.draw()
        self.background = self.canvas.copy_from_bbox(self.canvas.figure.bbox)
