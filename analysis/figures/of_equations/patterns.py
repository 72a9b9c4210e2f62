"""The growth of each wave, and the variance that noise gives it."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from analysis.figures.style import FAINT, INK, MOST_PANELS, colour, key, panels, species_key, styled
from meanfield.stability.in_space.patterns import Patterns

_MOST_MARKED = 60


@styled()
def draw_patterns(result: Patterns, individuals: pd.DataFrame | None = None) -> Figure:
    waves, species = result.waves, result.community.species
    has_lengths, has_variances = (
        waves["wavelength"].notna().all(),
        len(result.spectrum) or individuals is not None,
    )
    figure, axes = panels(1 + bool(has_variances), width=4.6, height=3)
    label, marks = (
        "waves per cell" if has_lengths else "wave",
        {"marker": "o", "ms": 3} if len(waves) <= _MOST_MARKED else {},
    )

    def along(table: pd.DataFrame) -> pd.Series:
        return 1 / table["wavelength"] if has_lengths else table["wave"]

    # On a plane, waves of nearly one length differ by their direction, so they are not joined.
    look: dict[str, Any] = (
        marks
        if not has_lengths or along(waves).is_monotonic_increasing
        else {"marker": ".", "ms": 2, "ls": ""}
    )
    axes[0].plot(along(waves), waves["growth_rate"], color=INK, **look)
    axes[0].axhline(0, color=FAINT, lw=0.8)
    axes[0].set(xlabel=label, ylabel="growth rate", title="Growth in the equations")
    if not has_variances:
        return figure
    for i, name in enumerate(species[:MOST_PANELS]):
        own = result.spectrum[result.spectrum["species"] == name]
        axes[1].plot(along(own), own["variance"], color=colour(i), lw=1.2, **{} if look is marks else look)
        if individuals is not None:
            own = individuals[individuals["species"] == name]
            spread = own["high"] - own["estimate"] if len(waves) <= _MOST_MARKED else None
            axes[1].errorbar(
                along(own), own["estimate"], spread, color=colour(i), fmt="o", ms=3.5, mfc="white", lw=0.8
            )
    axes[1].set(xlabel=label, ylabel="variance", yscale="log", title="Patterns that noise makes")
    low, high = axes[1].get_ylim()
    ticks = LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,))
    axes[1].yaxis.set(major_locator=ticks, major_formatter="{x:g}", minor_formatter=NullFormatter())
    looks = {"predicted": {"lw": 1.2}} if len(result.spectrum) else {}
    looks |= {} if individuals is None else {"individuals": {"marker": "o", "ls": "", "mfc": "white"}}  # type: ignore[dict-item]
    key(figure, species_key(species) | looks)
    return figure
