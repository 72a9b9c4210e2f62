"""Figures of an ensemble beside the theory."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analysis.answer.agreement import FEW
from analysis.comparison import Comparison
from analysis.measures.extinction_times import FIRST_LOSS
from meanfield import NotApplicableError, certificate

from .style import FAINT, INK, MOST_PANELS, colour, key, panels, species_key, species_panels, styled, wrapped

_ODE = {"color": INK, "ls": "--", "lw": 1.1}
_LARGEST_SHOWN = 1.5  # relative distance; larger ones would flatten the part near the line


@styled()
def trajectories(comparison: Comparison) -> Figure:
    names, size = comparison.community.species, comparison.run.scenario.run.size
    figure, axes = species_panels(names)
    for i, ax in enumerate(axes):
        table = comparison.over_time.iloc[i :: len(names)]
        ax.fill_between(table["time"], table["q05"], table["q95"], color=colour(i), alpha=0.22, lw=0)
        ax.plot(
            table["time"], comparison._ensemble.sample[0, :, i] / size, color=colour(i), lw=0.5, alpha=0.7
        )
        sns.lineplot(table, x="time", y="mean", color=colour(i), lw=2, estimator=None, ax=ax)
        ax.plot(table["time"], table["ode"], **_ODE)  # type: ignore[arg-type]
        ax.set(ylabel="density", ylim=(0, None))
    key(
        figure,
        {
            "ODE": _ODE,
            "ensemble mean": {"lw": 2},
            "5% to 95% of replicates": {"lw": 8, "alpha": 0.22},
            "one replicate": {"lw": 0.5},
        },
    )
    return figure


@styled()
def distance(comparison: Comparison) -> Figure:
    agreement, species = comparison.equations._agreement, comparison.community.species
    densities = [gaps for gaps in agreement.gaps if gaps.yardstick != "passage"]
    if not densities:
        raise NotApplicableError("no density was compared with the ODE")
    figure, (left, mean, single) = panels(3, width=3.5, height=2.7)
    until, times = comparison.run.scenario.run.until, np.sort(agreement.departures.time)
    edges = np.linspace(0, until, 501)
    left.plot(edges, np.searchsorted(times, edges, side="right") / len(times), color=INK, clip_on=False)
    for gaps in densities:
        shade = colour(species.index(gaps.species))
        mean.plot(gaps.time, np.abs(gaps.mean), color=shade, lw=1.2)
        single.plot(gaps.time, np.hypot(gaps.mean, gaps.sd), color=shade, lw=1.2)
    line: dict[str, Any] = {"color": FAINT, "ls": "--", "lw": 1.1}
    ended: dict[str, Any] = {"color": FAINT, "ls": ":", "lw": 1.6}
    for ax, title, level in (
        (left, "Lost a species or left the state", FEW),
        (mean, "Distance of the mean", comparison.tolerance),
        (single, "Distance of a single replicate", comparison.tolerance),
    ):
        ax.axhline(level, **line)
        if comparison.equations.until is not None:
            ax.axvline(comparison.equations.until, **ended)
        top = min(max(ax.get_ylim()[1], 1.5 * level), max(_LARGEST_SHOWN, 1.5 * level))
        ax.set(title=title, xlabel="time", xlim=(0, until), ylim=(0, top))
        ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    marks = {"the line": line} | ({} if comparison.equations.until is None else {"held until": ended})
    key(figure, species_key(species) | marks, 6)
    return figure


@styled()
def outcomes(comparison: Comparison) -> Figure:
    ensemble, size = comparison._ensemble, comparison.run.scenario.run.size
    if ensemble.overflow.all():
        raise NotApplicableError("no replicate reached the end: all overflowed")
    figure, axes = species_panels(comparison.community.species)
    for i, ax in enumerate(axes):
        counts, row = ensemble.end[~ensemble.overflow, i], comparison.species.iloc[i]
        width = max(1, int(np.ceil(np.ptp(counts) / min(40, 2 * np.sqrt(len(counts))))))  # whole individuals
        edges = np.arange(counts.min() - 0.5, counts.max() + width, width) / size
        sns.histplot(
            x=counts / size, bins=edges.tolist(), color=colour(i), alpha=0.55, edgecolor="white", ax=ax
        )
        ax.axvline(row["equilibrium"], color=INK)
        ax.axvline(row["ode"], color=INK, ls=":", lw=2.5)
        ax.set(xlabel="final density", ylabel="replicates")
        ax.xaxis.set_major_locator(MaxNLocator(4))
    key(figure, {"equilibrium": {}, "ODE at the end time": {"ls": ":", "lw": 2.5}})
    return figure


@styled()
def phase_planes(comparison: Comparison) -> Figure:
    community, size = comparison.community, comparison.run.scenario.run.size
    if len(community.species) < 2:
        raise NotApplicableError("a phase plane needs two species")
    strength = np.abs(community.effects) + np.abs(community.effects.T)
    pairs = sorted(sorted(combinations(range(len(strength)), 2), key=lambda pair: -strength[pair])[:4])
    figure, axes = panels(len(pairs), height=2.9)
    sample, ode = comparison._ensemble.sample / size, comparison.ode.density
    for (i, j), ax in zip(pairs, axes, strict=True):
        ax.plot(sample[:3, :, i].T, sample[:3, :, j].T, color=FAINT, lw=0.5)
        ax.scatter(sample[:400, -1, i], sample[:400, -1, j], s=9, color=INK, alpha=0.45, lw=0, zorder=3)
        ax.plot(ode[:, i], ode[:, j], **_ODE)  # type: ignore[arg-type]
        if comparison.fate.equilibrium:
            ax.plot(*comparison.fate.equilibrium.density[[i, j]], "*", ms=12, mfc="white", mec=INK, zorder=4)
        ax.set_xlabel(wrapped(community.species[i]), color=colour(i))
        ax.set_ylabel(wrapped(community.species[j]), color=colour(j))
    star = {"marker": "*", "ls": "", "ms": 12, "mfc": "white"}
    key(
        figure,
        {
            "ODE": _ODE,
            "three replicates": {"color": FAINT},
            "end states": {"marker": ".", "ls": ""},
            "equilibrium": star,
        },
    )
    return figure


@styled()
def lyapunov(comparison: Comparison) -> Figure:
    proof = certificate(comparison.community)
    if proof is None:
        raise NotApplicableError("no Lyapunov function was found for this community")
    figure, (ax,) = panels(1, height=3)
    times = comparison.over_time["time"].unique()
    values = proof.value(comparison._ensemble.sample[:12] / comparison.run.scenario.run.size)
    ax.plot(times, values.T, color=FAINT, lw=0.6)
    ax.plot(comparison.ode.time, proof.value(comparison.ode.density), color=INK, lw=1.8)
    shown = values[np.isfinite(values) & (values > 0)]
    if len(shown):
        ax.set_yscale("log")
        ax.yaxis.set(major_formatter="{x:g}", minor_formatter="")  # the usual labels need the math parser
        ax.set(ylim=(np.quantile(shown, 0.02) / 100, 2 * shown.max()))
    ax.set(xlabel="time", ylabel=f"Lyapunov function V about {proof.equilibrium.label}")
    key(figure, {"ODE": {"lw": 1.8}, "replicates": {"color": FAINT}})
    return figure


@styled()
def extinction(comparison: Comparison) -> Figure:
    curves, species = comparison.survival, comparison.community.species
    if not (curves["survival"] < 1).any():
        raise NotApplicableError("no species died out in any replicate")
    figure, (ax,) = panels(1, width=7, height=3.2)
    entries = {}
    for name, curve in curves.groupby("species", sort=False):
        if curve["survival"].min() < 1:
            entries[name] = look = _ODE if name == FIRST_LOSS else {"color": colour(species.index(name))}
            ax.step(curve["time"], curve["survival"], where="post", **look)
            ax.fill_between(
                curve["time"], curve["low"], curve["high"], step="post", color=look["color"], alpha=0.12, lw=0
            )
    ax.set(xlabel="time", ylabel="share not yet extinct", ylim=(0, 1.02))
    key(figure, dict(list(entries.items())[-MOST_PANELS:]), 3)
    return figure


@styled()
def space(comparison: Comparison) -> Figure:
    grid, species = comparison.run.grid, comparison.community.species
    if not len(grid):
        raise NotApplicableError("this run stores no grid")
    first = grid[grid["replicate"] == grid["replicate"].min()]
    counts = first["count"].to_numpy().reshape(first["x"].max() + 1, first["y"].max() + 1, -1)
    figure, axes = species_panels(species)
    for i, ax in enumerate(axes):
        shades = sns.blend_palette(["white", colour(i)], as_cmap=True)
        image = ax.imshow(
            counts[:, :, i].T, origin="lower", cmap=shades, vmin=0, vmax=max(1, counts[:, :, i].max())
        )
        figure.colorbar(image, label="individuals", shrink=0.8, ticks=MaxNLocator(5, integer=True))
        ax.set(xticks=[], yticks=[])
        ax.spines[:].set_visible(True)
    return figure


@styled()
def lives(comparison: Comparison) -> Figure:
    individuals, species = comparison.run.individuals, comparison.community.species
    if not len(individuals) or individuals["death_time"].isna().all():
        raise NotApplicableError(
            "no death is recorded: only the engine 'agents' keeps the lives of individuals"
        )
    dead = individuals.dropna(subset="death_time")
    figure, (ages, causes) = panels(2, width=4.5, height=3)
    shares = pd.crosstab(dead["death_cause"], dead["species"], normalize="columns")
    shown = species[:MOST_PANELS]
    for i, name in enumerate(shown):
        if name in shares:
            sns.ecdfplot(x=dead["age"][dead["species"] == name], complementary=True, color=colour(i), ax=ages)
            causes.bar(
                np.arange(len(shares)) + (i + 0.5) * 0.8 / len(shown) - 0.4,
                shares[name],
                0.8 / len(shown),
                color=colour(i),
            )
    ages.set(xlabel="age", ylabel="share that lived longer", xlim=(0, dead["age"].quantile(0.995)))
    causes.set_xticks(range(len(shares)), list(shares.index))
    causes.set(ylabel="share of the species' deaths")
    key(figure, species_key(species))
    return figure
