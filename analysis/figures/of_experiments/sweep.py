"""A sweep's answers and outcomes over its parameters."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.path import Path

from analysis.ensemble_summary import IN_TRANSIT, OVERFLOWED
from analysis.figures.of_equations.threshold_map import draw_regions, labels_in, state_colours
from analysis.figures.style import FAINT, INK, key, panels, styled, wrapped
from analysis.measures.sweeps import sweep_diagram, varied_names
from analysis.phrases import percent
from meanfield.stability.thresholds import ThresholdMap
from scenarios import Run

_MOST_TICKS = 8
_GEOMETRIC = 0.2  # values whose median is under this share of the largest are drawn on a log scale
_LARGEST_PIE, _AXIS_POINTS = 26, 230  # in points; the second is the length that a row of marks may fill
_SMALL_SHARE = 0.15
# From best to worst; shapes tell them apart without colour.
_ANSWER_LOOKS: dict[str, dict[str, Any]] = {
    "hold": {"marker": "s", "color": "#009E73"},
    "hold-on-average": {"marker": "D", "color": "#56B4E9"},
    "undecided": {"marker": "s", "color": FAINT, "mfc": "white"},
    "fail": {"marker": "X", "color": "#D55E00"},
}


@styled()
def draw_sweep(run: Run, table: pd.DataFrame) -> Figure:
    """Each point's answer, and its observed shares over the deterministic diagram.

    With more than two parameters, the shares are pooled over the rest and the worst answer is shown.
    """
    varied, diagram = varied_names(run)[:2], sweep_diagram(run)
    counts = table.pivot_table(
        index=varied, columns="state", values="replicates", aggfunc="sum", fill_value=0
    )
    shares = counts.div(counts.sum(axis=1), axis=0).rename(columns={"overflow": "blow-up"})
    palette = state_colours([*(labels_in(diagram) if diagram else []), *shares.columns])
    if len(varied) == 1:
        figure, (answers, ax) = panels(2, width=7.5, height=2.4, columns=1)
    else:
        figure, (answers, ax) = panels(2, width=5.4, height=4.6)
    given = _draw_answers(answers, table, varied)
    if diagram:
        draw_regions(ax, diagram, palette)
    if len(varied) == 1:
        _draw_shares_as_curves(ax, shares, palette)
    else:
        _draw_shares_as_pies(ax, shares, palette)
    title = "Where the replicates ended" + ("; background: the ODE's attractor" if diagram else "")
    ax.set_title(title, pad=28 if len(varied) == 2 else 16)
    for each in (answers, ax) if len(varied) == 2 else ():
        each.spines[["left", "bottom"]].set_position(("outward", 18))  # clear of the marks on the edge
    for name, letter in zip(varied, "xy", strict=False):
        values = sorted(run.scenario.sweep[name])
        if values[0] > 0 and np.median(values) < _GEOMETRIC * values[-1]:
            for each in (answers, ax):
                _use_log_scale(each, letter, values)
        answers.set(**{f"{letter}lim": getattr(ax, f"get_{letter}lim")()})
    names = _names_of_states(run, table, diagram)
    states = {
        names.get(label, label): {"marker": "o", "ls": "", "ms": 9, "mfc": shade, "mew": 0.3}
        for label, shade in palette.items()
    }
    key(figure, given | states, 4)
    return figure


def _draw_shares_as_curves(ax: Axes, shares: pd.DataFrame, palette: dict[str, str]) -> None:
    for state in shares:
        ax.plot(shares.index, shares[state], "o-", color=INK, mfc=palette[state], lw=0.7, ms=7, clip_on=False)
    ax.set(xlabel=wrapped(shares.index.name, 60), ylabel="share of replicates", ylim=(-0.03, 1.1))


def _draw_shares_as_pies(ax: Axes, shares: pd.DataFrame, palette: dict[str, str]) -> None:
    """Where there is room, a pie says what share did not end in its commonest state, however small that is."""
    most = max(shares.index.levshape)
    width = min(_LARGEST_PIE, _AXIS_POINTS / most)
    x, y = (shares.index.get_level_values(level) for level in (0, 1))
    ends = 90 - 360 * shares.cumsum(axis=1)
    for state in shares:
        own = (shares[state] > 0).to_numpy()
        starts = ends[state] + 360 * shares[state]
        slices = [
            Path.wedge(end, start) if start - end < 359.99 else Path.unit_circle()
            for end, start in zip(ends[state][own], starts[own], strict=True)
        ]
        look: dict[str, Any] = {"color": palette[state], "ec": INK, "lw": 0.3, "clip_on": False, "zorder": 3}
        ax.scatter(x[own], y[own], s=(width / 2) ** 2, **look).set_paths(slices)
    for point, rest in (1 - shares.max(axis=1)).items() if most <= _MOST_TICKS else ():
        if 0 < rest <= _SMALL_SHARE:
            ax.annotate(
                percent(rest),
                point,
                (0, width / 2 + 1),
                textcoords="offset points",
                ha="center",
                va="bottom",
                size=8,
            )
    ax.set(xlabel=wrapped(x.name, 60), ylabel=wrapped(y.name, 40))


def _names_of_states(run: Run, table: pd.DataFrame, diagram: ThresholdMap | None) -> dict[str, str]:
    """A label such as E4 with its survivors."""
    survivors = diagram.points.dropna().set_index("attractor")["survivors"].to_dict() if diagram else {}
    survivors |= table[table["state"] != OVERFLOWED].set_index("state")["survivors"].to_dict()
    everyone = ", ".join(run.scenario.community.species)
    named = {
        label: f"{label}: {'all species' if who == everyone and ', ' in who else who or 'none'}"
        for label, who in survivors.items()
    }
    return named | {IN_TRANSIT: f"{IN_TRANSIT}: survivors that have no equilibrium"}


def _use_log_scale(ax: Axes, letter: str, values: list[float]) -> None:
    ax.set(**{f"{letter}scale": "log", f"{letter}lim": (values[0], values[-1])})
    # The usual labels need the math parser.
    axis = getattr(ax, f"{letter}axis")
    axis.set(major_formatter="{x:g}", minor_formatter="")
    if len(values) <= _MOST_TICKS:
        axis.set_ticks(values)
        axis.set_ticks([], minor=True)


def _draw_answers(ax: Axes, table: pd.DataFrame, varied: list[str]) -> dict[str, dict[str, Any]]:
    """Returns the look of each answer that was given."""
    order = list(_ANSWER_LOOKS)
    worst = table["equations"].map(order.index).groupby([table[name] for name in varied]).max()
    size = min(11, _AXIS_POINTS / max(table[name].nunique() for name in varied))
    marker_size: dict[str, Any] = {"ms": size}
    given = {}
    for rank, points in worst.groupby(worst):
        look: dict[str, Any] = _ANSWER_LOOKS[order[rank]] | {"ls": "", "ms": 9}
        given[order[rank].replace("-", " ")] = look
        heights = points.index.get_level_values(1) if len(varied) == 2 else points
        ax.plot(points.index.get_level_values(0), heights, **look | marker_size, clip_on=False)
    ax.set_title("Do the equations hold?", pad=28 if len(varied) == 2 else 6)
    if len(varied) == 2:
        ax.set(xlabel=wrapped(varied[0], 60), ylabel=wrapped(varied[1], 40))
    else:
        ax.set_yticks(range(len(order)), [each.replace("-", " ") for each in order])
        ax.set_ylim(len(order) - 0.5, -0.5)
        ax.tick_params("y", pad=10)
        ax.grid(axis="y", color="#eeeeee")
    return given
