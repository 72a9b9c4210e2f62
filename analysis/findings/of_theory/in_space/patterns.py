"""The findings of `patterns`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from analysis.findings.findings import Block, Findings, Table, figure_files
from meanfield.stability.in_space.patterns import Patterns
from meanfield.text import significant

_AROUND_THE_PEAK = 2  # waves on each side
_MOST_SPECIES = 6


@dataclass(frozen=True)
class PatternFindings(Findings):
    result: Patterns
    individuals: pd.DataFrame | None = None
    size: float = 0
    seed: int | None = None

    FILES = ("waves.csv", "thresholds.csv", "spectrum.csv", "individuals.csv", *figure_files("patterns"))

    def blocks(self) -> Iterator[Block]:
        result = self.result
        yield result.sentence
        for row in result.thresholds.itertuples():
            shape = "" if pd.isna(row.wavelength) else f", with a wavelength of {row.wavelength:.4g} cells"
            way = "passes" if row.above else "falls below"
            yield f"Patterns appear once the movement of {row.species} {way} {row.movement:.7g}{shape}."
        if result.thresholds.empty and result.growth_rate <= 0:
            yield "No movement of any one species would make a pattern grow."
        yield from self._of_noise()
        if self.individuals is not None:
            yield f"The variances among individuals at size {self.size:g}, with 95% intervals (seed {self.seed}):"
            table = _near_the_peaks(self.individuals, "predicted" if len(result.spectrum) else "estimate")
            yield Table(table.dropna(axis=1, how="all").rename(columns={"estimate": "individuals"}))
        elif len(result.spectrum):
            yield Table(_near_the_peaks(result.spectrum, "variance").dropna(axis=1, how="all"))

    def _of_noise(self) -> Iterator[str]:
        result = self.result
        for name, own in list(result.spectrum.groupby("species", sort=False))[:_MOST_SPECIES]:
            peak = own.loc[own["variance"].idxmax()]
            times = peak["variance"] / result.state.density[result.community.index(name)]
            where = (
                f"wave {peak['wave']}"
                if pd.isna(peak["wavelength"])
                else f"a wavelength of {peak['wavelength']:.4g} cells"
            )
            # One at the longest wave is no pattern with a length of its own.
            if own["wave"].iloc[0] < peak["wave"] < own["wave"].iloc[-1] and times > 1.01:
                yield (
                    f"Noise keeps up a pattern in {name} at {where}, with {times:.3g} times the variance of a "
                    "random scatter."
                )
            else:
                yield (
                    f"Noise picks out no wavelength in {name}, whose variance is at most {times:.3g} times that "
                    "of a random scatter."
                )
        if len(result.spectrum):
            yield (
                "A variance is that of a wave's amplitude in counts, over the size. It needs many individuals in "
                "each place."
            )

    def record(self) -> dict[str, Any]:
        keys = ("growth_rate", "wavelength", "thresholds", "waves", "spectrum")
        record = {key: getattr(self.result, key) for key in keys} | {"state": self.result.state.label}
        return record | {
            "conclusion": self.result.sentence,
            "individuals": self.individuals,
            "seed": self.seed,
        }

    def files(self) -> dict[str, Any]:
        from analysis.figures.of_equations.patterns import draw_patterns  # Matplotlib is slow to import

        files = {key: getattr(self.result, key) for key in ("waves", "thresholds", "spectrum")}
        files |= {} if self.individuals is None else {"individuals": self.individuals}
        return files | {"patterns": draw_patterns(self.result, self.individuals)}


def _near_the_peaks(table: pd.DataFrame, column: str) -> pd.DataFrame:
    parts = []
    for _, own in list(table.groupby("species", sort=False))[:_MOST_SPECIES]:
        peak = int(own[column].to_numpy().argmax())
        parts.append(own.iloc[max(peak - _AROUND_THE_PEAK, 0) : peak + _AROUND_THE_PEAK + 1])
    shown = pd.concat(parts)
    numbers = shown.select_dtypes(float).map(lambda value: significant(value, 4))
    return shown.assign(**numbers)[["species", *shown.columns.drop("species")]]
