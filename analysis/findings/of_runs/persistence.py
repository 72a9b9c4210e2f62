"""The findings of `persistence`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from analysis.findings.findings import Block, Findings, Table, figure_files, figure_of
from analysis.intervals import Interval
from analysis.measures.persistence.estimate import LARGE_DEVIATION, MASTER_EQUATION, SIMULATION
from analysis.measures.persistence.result import Persistence
from analysis.phrases import from_logarithm, listed, long_run_of, percent
from meanfield.finite_size.reading_notes.notes import reading_notes
from meanfield.law.losses import name_of
from meanfield.text import significant

_NOTABLE = 1e-3  # a risk on the way


@dataclass(frozen=True)
class PersistenceFindings(Findings):
    result: Persistence

    FILES = ("losses.csv", "by_size.csv", "paths.csv", *figure_files("persistence"))

    def blocks(self) -> Iterator[Block]:
        result = self.result
        formulas = result.theory.community.formulas
        space = result.theory.space
        where = (
            f"This is for size {result.size:g} on {space.summary}. Well mixed"
            if space
            else f"At size {result.size:g}"
        )
        yield f"{where}, {long_run_of(result.theory.community, result.theory.fate)}."
        if below := result.theory.below:
            yield f"A loss here is a fall to fewer than {below:,} individuals."
        if result.estimate:
            yield from self._mean()
            losses = result.losses.rename(columns={"chance": "lost first", "through": "cheapest through"})
            losses[["lost first", "low", "high"]] = losses[["lost first", "low", "high"]].round(4)
            losses["exponent"] = losses["exponent"].map(lambda each: significant(each, 4))
            if result.method == MASTER_EQUATION:
                losses = losses.drop(columns=["low", "high"])
            losses = losses.dropna(axis=1, how="all")
            if len(losses.columns) > 1 and (len(losses) > 1 or not result.theory.has_no_routes):
                yield Table(losses)
            yield f"The chance of a loss by t = {result.until:g} is {self._chance(result.chance)}."
            yield from self._viable_size()
        else:
            yield "No species can be lost for good, so the community lasts for ever at any size."
        yield from self.warnings()
        if result.estimate and not formulas.has_weather:
            yield "This assumes a constant world. An [environment] of good and bad years may shorten it vastly."

    def warnings(self) -> list[str]:
        return list(self._notes())

    def record(self) -> dict[str, Any]:
        result = self.result
        names = "size mean_time low high log10_mean_time log10_low log10_high method first_lost exponent power losses"
        on_the_way = result.estimate.on_the_way if result.estimate else None
        return {name: getattr(result, name) for name in names.split()} | {
            "extrapolated": result.method == LARGE_DEVIATION,
            "below": result.theory.below,
            "until": result.until,
            "chance": result.chance._asdict(),
            "on_the_way": on_the_way._asdict() if on_the_way else None,
            "viable_size": result.viable_size,
            "viable_low": result.viable_low,
            "viable_high": result.viable_high,
            "seed": result.seed,
            "reasons": result.reasons,
            "warnings": self.warnings(),
            "notes": reading_notes(result.theory.community),
        }

    def files(self) -> dict[str, Any]:
        result = self.result
        files = {"losses": result.losses, "by_size": result.by_size, "paths": result.paths}
        return files | (
            {"persistence": figure_of(result)} if len(result.by_size) or len(result.paths) else {}
        )

    def _mean(self) -> Iterator[str]:
        result, estimate = self.result, self.result.estimate
        assert estimate
        mean, low, high = estimate.log_time
        method = f"The method is {estimate.method}, from {estimate.basis}"
        method += "." if estimate.method == MASTER_EQUATION else f" (seed {result.seed})."
        if estimate.why_no_mean:
            bound = f" It is at least {from_logarithm(_rounded_down(low), 2)}." if math.isfinite(low) else ""
            yield f"No mean time to the first loss is given: {estimate.why_no_mean}.{bound}"
        elif estimate.method == MASTER_EQUATION:
            digits = 5 if high - low < 2e-4 else 4
            yield f"The mean time to the first loss of a species is {from_logarithm(mean, digits)}."
        else:
            digits = 3 if high - low < 0.4 else 2
            kind = "extrapolated " if estimate.method == LARGE_DEVIATION else ""
            yield (
                f"The {kind}mean time to the first loss of a species is {from_logarithm(mean, digits)} (95% interval "
                f"{from_logarithm(low, digits)} to {from_logarithm(high, digits)})."
            )
        yield method
        if result.power:
            yield f"In large populations the mean time grows only as the size to the power {result.power:.3g}."
        elif result.theory.is_exponential_in_weather:
            yield "No weather makes it decline while rare, so the time still grows exponentially with the size."
        elif (
            result.theory.community.formulas.has_weather
            and not result.theory.space
            and not estimate.why_no_mean
        ):
            yield "Its law is not known here. Where bad years can drive a decline, it grows as a power of the size."
        if exponent := result.exponent:
            is_rough = result.theory.fate.kind == "chaos"
            shown = f"{exponent:.{2 if is_rough else 4}g}"
            doubt = "; under chaos that exponent is rough, and may be too high" * is_rough
            yield f"In large populations the mean time grows as exp({shown} × size){doubt}."

    def _chance(self, chance: Interval) -> str:
        def shown(value: float) -> str:
            return percent(value) if value >= 1e-4 else f"{value:.2g}"

        estimate, low, high = chance
        if high < 1e-250:
            return "under 1e-250"
        if low > 0.9999:
            return "over 99.99%"
        if not estimate > 0:
            if high == 1:
                return f"not known, but at least {shown(low)}" if low else "not known"
            return f"under {shown(high)}"
        if self.result.method == MASTER_EQUATION and high < 1.05 * low:
            return shown(estimate)
        return f"{shown(estimate)} (95% interval {shown(low)} to {shown(high)})"

    def _viable_size(self) -> Iterator[str]:
        result = self.result
        if viable := result.viable:
            span = f"95% interval {viable.low:g} to {viable.high:g}, " if viable.high > viable.low else ""
            if viable.high == math.inf:
                span = f"at least {viable.low:g}, "
            how = "extrapolated" if viable.method == LARGE_DEVIATION else f"by {viable.method}"
            yield (
                f"The viable size, at which that chance is at most {percent(result.risk or 0)}, is {viable.size:g} "
                f"({span}{how})."
            )
        elif "viable_size" in result.reasons:
            yield f"No viable size is given: {result.reasons['viable_size']}."

    def _notes(self) -> Iterator[str]:
        result, theory = self.result, self.result.theory
        community, estimate = theory.community, result.estimate

        def names(positions: list[int]) -> str:
            return listed([community.species[i] for i in positions])

        if immortal := theory.losses.immortal:
            yield (
                f"{names(immortal)} cannot die out, since nothing can remove the last individual. Give a species a "
                f"turnover, as in --set {community.species[immortal[0]]}.turnover=1, to add deaths that the equations "
                "do not show."
            )
        if returning := theory.losses.returning:
            yield (
                f"Events can bring {names(returning)} back after an absence, so that is not counted as a loss; "
                "--temporary counts it."
            )
        if not estimate:
            return
        if any(
            each.add or set(each.set) & set(community.species)
            for each in community.formulas.all_interventions
        ):
            yield "A loss counts even if a later intervention restocks the species."
        if (way := estimate.on_the_way) and way.estimate > _NOTABLE:
            yield (
                f"{percent(way.estimate)} of populations lose a species on the way from the start. The others last far "
                "longer, and the mean is over all of them."
            )
        for rival in () if theory.space else theory.rivals[:3]:
            counted = "is not counted" if estimate.why_no_mean else "is counted"
            yield f"Noise can also lead to {rival.name}. The route through it {counted} in the mean time."
        if not (theory.metastable or theory.can_escape or theory.has_no_routes):
            doomed = listed([name_of(community, group) for group in theory.doomed] or [""])
            cause = (
                f"The equations lose {doomed} too" if theory.doomed else "No attractor is known to hold it"
            )
            if community.law.has_wandering_total and not theory.doomed:
                cause = "A total that the equations conserve wanders among individuals"
            source = "the replicates" if estimate.method == SIMULATION else "the master equation"
            yield f"{cause}, so no exponential law is assumed. The chance comes from {source}, not from the mean."


def _rounded_down(log: float) -> float:
    """To two digits, so that a lower bound stays one."""
    unit = (math.floor(log / math.log(10)) - 1) * math.log(10)
    return math.log(math.floor(math.exp(log - unit) + 1e-9)) + unit
