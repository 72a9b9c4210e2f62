"""The data over their fit, and the residuals."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from analysis.figures.style import FAINT, ODE_LINE, colour, key, panels, species_panels, styled, wrapped
from analysis.fitting.result import Fit

_DATA: dict[str, Any] = {"marker": "o", "ls": "", "ms": 3.5}
_ZERO: dict[str, Any] = {"marker": "v", "ls": "", "ms": 4.5, "mfc": "white"}
_BAND: dict[str, Any] = {"alpha": 0.25}
_INDIVIDUALS: dict[str, Any] = {"ls": ":", "lw": 1, "color": FAINT}
_MOST_PANELS = 24


@styled()
def draw_fit(fit: Fit) -> Figure:
    species, curves, is_log = fit.scenario.community.species, fit.curves, fit.error == "log"
    labels = list(dict.fromkeys(curves["series"]))[: max(_MOST_PANELS // len(species), 1)]
    columns = len(species) if len(labels) > 1 < len(species) else None
    figure, axes = panels(
        len(labels) * len(species), width=3.4, height=2.5 if len(labels) < 3 else 1.9, columns=columns
    )
    looks = {"data": _DATA, "fitted equations": ODE_LINE, "95% interval of the fit": _BAND | {"lw": 8}}
    for k, ax in enumerate(axes):
        label, i = labels[k // len(species)], k % len(species)
        curve, data = (
            table[(table["series"] == label) & (table["species"] == species[i])]
            for table in (curves, fit.fitted)
        )
        if curve.empty:
            ax.set_axis_off()
            continue
        seen = data[data["observed"] > 0] if is_log else data
        shown = np.append(seen["observed"], curve["ode"][curve["ode"] > 0].quantile([0.5, 1]).dropna())
        bottom, top = (
            (shown.min() / 3, 2.5 * shown.max())
            if is_log and len(shown)
            else (0, 1.35 * shown.max(initial=0) or 1)
        )
        plausible = (curve[side].clip(bottom, top) for side in ("fit_low", "fit_high"))
        ax.fill_between(curve["time"], *plausible, color=colour(i), **_BAND, lw=0)
        ax.plot(curve["time"], curve[["low", "high"]].where(lambda band: band > 0), **_INDIVIDUALS)
        ax.plot(curve["time"], curve["ode"], **ODE_LINE)
        ax.plot(seen["time"], seen["observed"], **_DATA, color=colour(i))
        if len(zeros := data["time"].drop(seen.index)):
            ax.plot(zeros, np.full(len(zeros), bottom), **_ZERO, color=colour(i), clip_on=False)
            looks["zero"] = _ZERO
        ax.set(yscale="log" if bottom else "linear", ylim=(bottom, top), xlabel=wrapped(fit.time_name, 40))
        if bottom:
            ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if top < 100 * bottom else (1,)))
            ax.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
        ax.set_title(
            wrapped(species[i], 34) + f"\n{wrapped(label, 40)}" * bool(label),
            color=colour(i),
            fontweight="bold",
        )
    if curves["low"].notna().any():
        looks[f"95% of simulated runs at size {fit.scenario.run.size:g}"] = _INDIVIDUALS
    if len(labels) < fit.fitted["series"].nunique():
        figure.suptitle(f"The first {len(labels)} of {fit.fitted['series'].nunique()} populations")
    figure.supylabel("density", fontsize="medium")
    key(figure, looks)
    return figure


@styled()
def draw_residuals(fit: Fit) -> Figure:
    species = fit.scenario.community.species
    figure, axes = species_panels(species)
    for i, ax in enumerate(axes):
        ax.axhline(0, color=FAINT, lw=0.8)
        for _, own in fit.fitted[fit.fitted["species"] == species[i]].groupby("series"):
            ax.plot(own["time"], own["residual"], "o-", ms=3, lw=0.5, color=colour(i))
        ax.set(xlabel=wrapped(fit.time_name, 40))
    unit = "log(data / fit)" if fit.error == "log" else "data − fit"
    axes[0].set_ylabel("forecast error, in sd" if fit.is_demographic else unit)
    return figure
