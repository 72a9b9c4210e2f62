"""Where the individuals of the first replicate are, beside the spatial equations."""

import io
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from analysis.comparison import Comparison
from analysis.figures.places import draw_places
from analysis.figures.style import FAINT, ODE_LINE, colour, key, panels, shades, styled, wrapped
from meanfield import NotApplicableError
from meanfield.law.community import Floats
from meanfield.law.timeline import output_times
from scenarios.runs.run import first_by_place

_MOST_SPECIES, _MOST_FRAMES = 4, 51
_FILM_DPI, _FILM_MILLISECONDS, _PAUSE = 80, 6000, 1200


class _Frames(NamedTuple):
    """Densities, shaped (frame, species, place)."""

    times: Floats
    individuals: Floats
    equations: Floats | None


@styled()
def draw_maps(comparison: Comparison) -> Figure:
    frames = _frames(comparison)
    last = _Frames(*(each if each is None else each[-1:] for each in frames))  # type: ignore[arg-type]
    return _drawn(comparison, last)[0]


@styled()
def film(comparison: Comparison) -> bytes:
    """As a GIF. Each frame only repaints what moves."""
    from PIL import Image  # which Matplotlib brings

    frames = _frames(comparison)
    if len(frames.times) < 3:
        raise NotApplicableError("this run stores too few times by place for a film")
    figure, show = _drawn(comparison, frames)
    figure.set_dpi(_FILM_DPI)
    canvas: Any = figure.canvas
    canvas.draw()
    figure.set_layout_engine(None)
    for artist in show(0):
        artist.set_animated(True)
    canvas.draw()
    background, pictures = canvas.copy_from_bbox(figure.bbox), []
    chosen = np.arange(len(frames.times))[:: -(len(frames.times) // (_MOST_FRAMES + 1) + 1)][::-1]
    for k in chosen.tolist():
        canvas.restore_region(background)
        for artist in show(k):
            figure.draw_artist(artist)
        pictures.append(
            Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3]).quantize(
                method=Image.Quantize.FASTOCTREE
            )
        )
    waits = np.diff(frames.times[chosen]) / np.ptp(frames.times[chosen]) * _FILM_MILLISECONDS
    buffer = io.BytesIO()
    durations = [*np.clip(waits, 20, _PAUSE).astype(int).tolist(), _PAUSE]
    pictures[0].save(
        buffer, "GIF", save_all=True, append_images=pictures[1:], duration=durations, loop=0, optimize=False
    )
    return buffer.getvalue()


def _frames(comparison: Comparison) -> _Frames:
    run, extended = comparison.run, comparison._extended
    if (space := run.scenario.space) is None:
        raise NotApplicableError("this run stores no grid")
    (times, counts), settings = first_by_place(run), run.scenario.run
    equations = extended.maps if extended and len(times) else None
    if not len(times):  # as in a run from before they were stored
        if not len(grid := run.grid):
            raise NotApplicableError("this run stores no counts by place")
        last = (
            grid["count"]
            .to_numpy()
            .reshape(-1, space.width, space.height, len(comparison.community.species))[0]
        )
        times, counts = run.replicates["end_time"].to_numpy()[:1], last[space.habitat][None]
    individuals = counts.swapaxes(1, 2) / (settings.size * space.places.shares)
    samples = np.searchsorted(output_times(settings.until, settings.samples), times)
    if extended and extended.maps is None and samples[-1] < len(extended.first):
        equations = np.broadcast_to(extended.first[samples, :, None], individuals.shape)
    return _Frames(times, individuals, equations)


def _drawn(comparison: Comparison, frames: _Frames) -> tuple[Figure, Callable[[int], list[Any]]]:
    """With a function that shows a frame, and returns what it has changed."""
    space, every = comparison.run.scenario.space, comparison.community.species
    assert space
    names, is_line = every[:_MOST_SPECIES], not space.is_network and 1 in (space.width, space.height)
    rows = {"individuals": frames.individuals} | (
        {} if frames.equations is None else {"spatial equations": frames.equations}
    )
    # One species has its two maps side by side, and several have a column each.
    count, columns = (
        len(names) * (1 if is_line else len(rows)),
        len(names) if len(names) > 1 or is_line else len(rows),
    )
    width = 7.5 if columns == 1 and is_line else min(4.2, 11 / columns)
    tallness = 0.75 if space.is_network else np.clip(space.height / space.width, 0.3, 1.2)
    figure, axes = panels(
        count, width=width, height=2.6 if is_line else 0.8 * width * tallness + 0.35, columns=columns
    )
    shown: list[tuple[Any, Callable[[Floats], None], Floats]] = []
    for i, name in enumerate(names):
        top = max(np.nanmax(np.nan_to_num(each[:, i])) for each in rows.values())
        top = max(top, space.places.parts.min() / comparison.run.scenario.run.size)  # one individual
        own = axes[i :: len(names)]
        for ax, (title, densities) in zip(own * len(rows), rows.items(), strict=False):
            if is_line:
                look = (
                    ODE_LINE
                    if title != "individuals"
                    else {"color": colour(i), "lw": 1.2, "drawstyle": "steps-mid"}
                )
                (line,) = ax.plot(space.places.x + space.places.y, densities[0, i], **look)
                ax.set(xlabel="cell", ylabel="density", ylim=(0, 1.05 * top))
                drawn: tuple[Any, Any] = line, line.set_ydata
            else:
                drawn = draw_places(ax, space, densities[0, i], cmap=shades(colour(i)), vmin=0, vmax=top)
            ax.set_title(
                wrapped(name if is_line else f"{name}: {title}", 34), color=colour(i), fontweight="bold"
            )
            shown.append((*drawn, densities[:, i]))
        if not is_line:
            figure.colorbar(
                shown[-1][0], ax=own, label="density" * (i == len(names) - 1), shrink=0.6, aspect=25
            )
    if is_line:
        key(figure, {"individuals": {"color": FAINT, "lw": 1.2}, "spatial equations": ODE_LINE})
    some, heading = (
        f", the first {len(names)} of {len(every)} species" * (names != every),
        figure.suptitle("t"),
    )

    def show(frame: int) -> list[Any]:
        heading.set_text(f"t = {frames.times[frame]:.4g}{some}")
        for _, update, densities in shown:
            update(densities[frame])
        return [
            heading,
            *(artist for artist, *_ in shown),
            *(side for ax in axes for side in ax.spines.values()),
        ]

    show(0)
    return figure, show
