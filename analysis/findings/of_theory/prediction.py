"""The findings of `predict`, part by part."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import Any

from analysis.findings.findings import Block, Findings, Table, figure_files, figure_of
from analysis.phrases import listed, long_run_of
from meanfield.finite_size.noise.at_equilibrium import AMONG_SURVIVORS
from meanfield.finite_size.prediction import PARTS, Prediction
from meanfield.finite_size.reading_notes.notes import reading_notes
from meanfield.law.presence import can_arrive
from meanfield.stability.survey import survey

# Each JSON key that may be null, and the name under which a prediction gives the reason.
_REASON_FOR = {
    "covariance": "stationary",
    "mean": "mean",
    "trajectory": "trajectory",
    "autocorrelation": "stationary",
    "spectrum": "stationary",
    "extinction_time": "extinction",
    "extinction_chance": "transient",
}
_MOST_INVASIONS = 32


@dataclass(frozen=True)
class PredictionFindings(Findings):
    result: Prediction
    invaders: int

    FILES = (
        "establishment.csv",
        "trajectory.csv",
        "autocorrelation.csv",
        "spectrum.csv",
        "extinction_chance.csv",
        "quasi_stationary.csv",
        *figure_files("noise"),
    )

    def blocks(self) -> Iterator[Block]:
        for part in PARTS:
            yield from self.blocks_of(part)

    def blocks_of(self, part: str) -> Iterator[Block]:
        return {
            "noise": self._noise,
            "invasions": self._invasions,
            "time to extinction": self._extinction_time,
            "chance of extinction": self._extinction_chance,
        }[part]()

    def record(self) -> dict[str, Any]:
        result, noise = self.result, self.result.stationary
        mean = None
        if noise and noise.mean is not None:
            mean = dict(zip(result.community.species, noise.mean, strict=True))
        record = self._tables() | {
            "size": result.size,
            "attractor": result.fate.label,
            "description": result.fate.description,
            "covariance": noise.covariance if noise else None,
            "weather_covariance": noise.weather_covariance if noise else None,
            "mean": mean,
            "extinction_time": result.extinction.mean_time if result.extinction else None,
            "quasi_cycle_periods": noise.quasi_cycle_periods() if noise else {},
            "warnings": result.warnings,
            "notes": reading_notes(result.community),
        }
        reasons = {
            key: result.reasons.get(name, "nothing fluctuates where no species survives")
            for key, name in _REASON_FOR.items()
            if record[key] is None
        }
        return record | {"reasons": reasons}

    def files(self) -> dict[str, Any]:
        files = self._tables()
        if self.result.extinction:
            files["quasi_stationary"] = self.result.extinction.quasi_stationary
        if files["spectrum"] is not None:
            files["noise"] = figure_of(self.result.stationary)
        return {name: item for name, item in files.items() if item is not None}

    def _tables(self) -> dict[str, Any]:
        result, noise = self.result, self.result.stationary
        tables: dict[str, Any] = dict.fromkeys(
            ("trajectory", "autocorrelation", "spectrum", "extinction_chance")
        )
        if result.trajectory:
            tables["trajectory"] = result.trajectory.to_frame()
        if noise and noise.fluctuates:
            tables |= {"autocorrelation": noise.autocorrelation(), "spectrum": noise.spectrum()}
        if transient := result.transient:
            any_extinct = transient.any_extinct.repeat(len(result.community.species))
            tables["extinction_chance"] = transient.to_frame().assign(any_extinct=any_extinct)
        return tables | {"establishment": result.establishment}

    def _noise(self) -> Iterator[Block]:
        result = self.result
        yield f"At size {result.size:g}, {long_run_of(result.community, result.fate)}."
        if noise := result.stationary:
            table = noise.by_species()
            table["quasi-cycle period"] = table["species"].map(noise.quasi_cycle_periods())
            if noise.weather_covariance is None:
                yield from (Table(table), AMONG_SURVIVORS)
                if result.community.formulas.has_weather:
                    yield "This is about the mean weather's equilibrium."
            else:
                yield Table(table.drop(columns="mean").rename(columns={"weather_share": "weather's share"}))
                yield "This is about the mean weather's equilibrium. No size removes the weather's share."
        yield from result.warnings
        yield from self._reasons("covariance", "mean", "trajectory")

    def _invasions(self) -> Iterator[Block]:
        constant = " in a constant world" * self.result.community.formulas.has_timeline
        if len(self.result.establishment):
            where = f"among many residents at rest{constant}"
            yield f"The chance that {self.invaders} of an absent species establish, {where}:"
            yield Table(self.result.establishment, _MOST_INVASIONS)
            for state in survey(self.result.community).states:
                if state.continuum and state.absent:
                    densities = ", ".join(f"{density:.5g}" for density in state.density)
                    yield f"{state.label} is a continuum of states, and the table is for just one of them: {densities}."

    def _extinction_time(self) -> Iterator[Block]:
        if extinction := self.result.extinction:
            yield extinction.sentence
        yield from self._reasons("extinction_time")
        if "extinction" not in self.result.left_to_simulation:
            yield "`syneco persistence` gives the time to the first loss at any size, and which species goes first."

    def _extinction_chance(self) -> Iterator[Block]:
        if transient := self.result.transient:
            yield transient.sentence
        if self.result.extinction or transient:
            yield from self._returning()
        yield from self._reasons("extinction_chance")

    def _returning(self) -> Iterator[str]:
        community = self.result.community
        if names := list(compress(community.species, can_arrive(community) & (community.initial > 0))):
            yield f"An extinction here is any species' first fall to zero, although {listed(names)} can come back."

    def _reasons(self, *keys: str) -> Iterator[str]:
        lacking: dict[str, list[str]] = {}
        for key in keys:
            if reason := self.result.reasons.get(_REASON_FOR[key]):
                lacking.setdefault(reason, []).append(key.replace("_", " "))
        for reason, names in lacking.items():
            yield f"No {' or '.join(names)}: {reason}."
