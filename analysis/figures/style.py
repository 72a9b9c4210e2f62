"""One look for every figure, and one colour for each species."""

import io
import textwrap
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from math import ceil
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.layout_engine import LayoutEngine
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

# Okabe and Ito's colour-blind-safe colours, continued with Paul Tol's.
_COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#332288",
    "#999933",
    "#882255",
    "#225522",
    "#555555",
    "#AA4499",
)
INK, FAINT = "#222222", "#999999"
_INKED: dict[str, Any] = {"color": INK}
ODE_LINE: dict[str, Any] = {"color": INK, "ls": "--", "lw": 1.1}
CROSSING: dict[str, Any] = {"marker": "o", "ls": "", "mfc": "white", "color": INK, "ms": 5}
MOST_PANELS = 12
# The legend's measures at the font size below, in inches.
_HANDLE_WIDTH, _LETTER_WIDTH, _LINE_HEIGHT = 0.53, 0.069, 0.19
_DPI = 150
_INTERVALS_IN_A_PANEL = 5  # between ticks, which take half of the time that a figure takes
_FILE_OPTIONS: dict[str, dict] = {
    "pdf": {"metadata": {"CreationDate": None}},
    "png": {"pil_kwargs": {"compress_level": 3}},
}
_MOST_IN_A_BAND = 1000  # points; more than a panel has pixels
_RC: Any = dict.fromkeys(
    ("axes.edgecolor", "axes.labelcolor", "text.color", "xtick.color", "ytick.color"), ".15"
) | {
    "axes.axisbelow": True,
    "lines.solid_capstyle": "round",
    "patch.edgecolor": "white",
    "patch.force_edgecolor": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.sans-serif": ["Arial", "DejaVu Sans"],  # Matplotlib brings the last
    "font.size": 9.5,
    "axes.titlesize": 10,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,
}
_drawing = threading.RLock()  # Matplotlib's settings are global, and each browser tab draws in its own thread


@contextmanager
def styled(*, parse_math: bool = False) -> Iterator[None]:
    """Without `parse_math`, a $ in a species name is text."""
    with _drawing, mpl.rc_context(_RC), warnings.catch_warnings():
        mpl.rcParams.update({"text.parse_math": parse_math})
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class ShownFigure(Figure):
    """A notebook shows it even before pyplot has been imported, and no second time, since pyplot does not know it."""

    def _repr_png_(self) -> bytes:
        return figure_bytes(self, ["png"], dpi=100)[0]


def settle(figure: Figure) -> None:
    """Lay it out for good. Otherwise each drawing places the ticks and labels again, several times over."""
    with styled(parse_math=True):
        figure.set_dpi(_DPI)
        _lay_out(figure)
        for ax in figure.axes:
            if not ax.axison or ax.get_aspect() != "auto" or ax.get_box_aspect():
                continue  # such a panel, or colour bar, may yet move
            for axis in (ax.xaxis, ax.yaxis):
                axis.get_tightbbox()
                place = axis.label.get_transform().transform(axis.label.get_position())
                axis.set_label_coords(*ax.transAxes.inverted().transform(place))


def figure_bytes(figure: Figure, kinds: Sequence[str], dpi: int = _DPI) -> list[bytes]:
    """A file of each kind, from one layout."""
    buffers = [io.BytesIO() for _ in kinds]
    with styled(parse_math=True):  # a label that was made as plain text stays so
        layout = _lay_out(figure)
        try:
            for buffer, kind in zip(buffers, kinds, strict=True):
                figure.savefig(buffer, format=kind, dpi=dpi, **_FILE_OPTIONS[kind])
        finally:
            figure.set_layout_engine(layout)
    return [buffer.getvalue() for buffer in buffers]


def _lay_out(figure: Figure) -> LayoutEngine | None:
    """Returns its layout engine, which is taken off."""
    if layout := figure.get_layout_engine():
        layout.execute(figure)
        figure.set_layout_engine(None)
    return layout


def colour(i: int) -> str:
    return _COLOURS[i % len(_COLOURS)]


def shades(of: str) -> LinearSegmentedColormap:
    """From white to that colour."""
    return LinearSegmentedColormap.from_list("shades", ["white", of])


def band(ax: Axes, x: ArrayLike, low: ArrayLike, high: ArrayLike, **look: Any) -> None:
    """Matplotlib thins a line to what can be seen, but not an area. Neighbours are merged into their widest span."""
    x, low, high = np.asarray(x), np.asarray(low), np.asarray(high)
    if len(x) > _MOST_IN_A_BAND:
        firsts = np.unique([*np.searchsorted(x, np.linspace(x[0], x[-1], _MOST_IN_A_BAND)), len(x) - 1])
        x, low, high = x[firsts], np.fmin.reduceat(low, firsts), np.fmax.reduceat(high, firsts)
    ax.fill_between(x, low, high, lw=0, **look)


def wrapped(name: str, width: int = 26) -> str:
    """Up to three lines, broken after an underscore if there is no space to break at."""
    lines = textwrap.fill(
        name.replace("_", "_\t"),
        width + min(name.count("_"), 3),
        max_lines=3,
        placeholder="…",
        expand_tabs=False,
        replace_whitespace=False,
    )
    return lines.replace("\t", "")


def panels(
    count: int, *, width: float = 3.0, height: float = 2.5, columns: int | None = None
) -> tuple[Figure, list[Axes]]:
    if columns is None:
        columns = 3 if count in (5, 6, 9) else min(count, 4)  # whichever leaves fewer gaps
    rows = ceil(count / columns)
    figure = ShownFigure(figsize=(max(6, width * columns), height * rows + 0.5), layout="constrained")
    FigureCanvasAgg(figure)  # whose one renderer remembers the text that it has measured
    axes = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for ax in axes if count > 1 else ():
        ax.locator_params(nbins=_INTERVALS_IN_A_PANEL)
    return figure, axes


def species_panels(species: Sequence[str]) -> tuple[Figure, list[Axes]]:
    figure, axes = panels(min(len(species), MOST_PANELS))
    for i, ax in enumerate(axes):
        ax.set_title(wrapped(species[i]), color=colour(i), fontweight="bold")
    if len(species) > MOST_PANELS:
        figure.suptitle(f"The first {MOST_PANELS} of {len(species)} species")
    return figure, axes


def key(figure: Figure, entries: dict[str, dict[str, Any]], columns: int = 4) -> None:
    """A legend under the figure, from each label's line style."""
    handles = [Line2D([], [], **_INKED | look) for look in entries.values()]
    labels = [wrapped(label, 34) for label in entries]
    longest = max(len(line) for label in labels for line in label.splitlines())
    columns = max(1, min(columns, int(figure.get_figwidth() / (_HANDLE_WIDTH + _LETTER_WIDTH * longest))))
    lines = sum(label.count("\n") + 1 for label in labels)
    figure.set_figheight(figure.get_figheight() + _LINE_HEIGHT * (ceil(lines / columns) - 1))
    figure.legend(handles, labels, loc="outside lower center", ncols=columns)


def species_key(species: Sequence[str]) -> dict[str, dict[str, Any]]:
    return {name: {"color": colour(i), "lw": 2.5} for i, name in enumerate(species[:MOST_PANELS])}
