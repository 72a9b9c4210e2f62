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
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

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
_RC = dict(sns.axes_style("ticks")) | {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 9.5,
    "axes.titlesize": 10,
    "legend.frameon": False,
    "pdf.fonttype": 42,
}
_drawing = threading.RLock()  # Matplotlib's settings are global, and each browser tab draws in its own thread


@contextmanager
def styled(*, parse_math: bool = False) -> Iterator[None]:
    """Without `parse_math`, a $ in a species name is text."""
    settings: Any = _RC | {"text.parse_math": parse_math}
    with _drawing, mpl.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        warnings.filterwarnings("ignore", category=mpl.MatplotlibDeprecationWarning, module="seaborn")
        yield


class ShownFigure(Figure):
    """A notebook shows it even before pyplot has been imported, and no second time, since pyplot does not know it."""

    def _repr_png_(self) -> bytes:
        return figure_bytes(self, "png", dpi=100)


def figure_bytes(figure: Figure, kind: str, dpi: int = 150) -> bytes:
    buffer = io.BytesIO()
    with styled(parse_math=True):  # a label that was made as plain text stays so
        figure.savefig(
            buffer, format=kind, dpi=dpi, metadata={"CreationDate": None} if kind == "pdf" else None
        )
    return buffer.getvalue()


def colour(i: int) -> str:
    return _COLOURS[i % len(_COLOURS)]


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
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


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
