"""The findings of `fit`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from analysis.findings.findings import Block, Findings, Table, figure_files
from analysis.findings.of_scenario import relations_sentence
from analysis.fitting.outcomes import BLOW_UP, SPANS, UNKNOWN
from analysis.fitting.result import Fit
from analysis.phrases import counted, listed, percent
from meanfield.text import significant

_MOST_OUTCOMES, _MOST_NAMED = 3, 12
_BLAMES_THE_SIZE = (
    " So would good and bad years, which can make this size far too small; add --environmental for those."
)


@dataclass(frozen=True)
class FitFindings(Findings):
    fit: Fit

    FILES = (
        "fitted.toml", "report.html", "parameters.csv", "outcomes.csv", "fitted.csv", "plausible.csv", "curves.csv",
        *figure_files("fit"), *figure_files("residuals"), *figure_files("interactions"),
    )  # fmt: skip

    def blocks(self) -> Iterator[Block]:
        fit = self.fit
        yield self._conclusion()
        yield from self._interactions()
        yield self._quality()
        yield Table(self.readable_parameters(), most_rows=100)
        if len(fit.variances):
            yield (
                "Each variance is that of the growth rate in unit time: σ² in σ N dW, as Stratonovich reads it."
                + " Chance births and deaths would add to it; --demographic tells the two apart."
                * (not self._has_size)
            )
        if self._has_size:
            yield from self._size()
        yield from self.warnings()
        yield from fit.notes

    @property
    def _has_size(self) -> bool:
        return self.fit.is_demographic and self.fit.parameters["name"].iloc[-1] == "size"

    def readable_parameters(self) -> pd.DataFrame:
        table = self.fit.parameters.copy()
        table["estimate"] = table["estimate"].map(lambda value: significant(value, 4))
        for side in ("low", "high"):
            table[side] = table[side].map(
                lambda value: f"{value:.3g}" if math.isfinite(value) else "no bound"
            )
        return table.rename(columns={"name": "parameter", "low": "95% from", "high": "to"})

    def warnings(self) -> list[str]:
        groups, found = self.fit.undetermined, []
        for group in (group for group in groups if len(group) > 1):
            found.append(
                f"The data cannot tell {_some(group)} apart: a change in one can be made up for by the rest."
            )
        if alone := [group[0] for group in groups if len(group) == 1]:
            found.append(f"The data leave {_some(alone)} without a bound on one side or both.")
        return found + self.fit.warnings

    def record(self) -> dict[str, Any]:
        fit = self.fit
        return {
            "parameters": fit.parameters.set_index("name").to_dict("index"),
            "undetermined": fit.undetermined,
            "coexistence": fit.coexistence,
            "why_no_coexistence": fit.why_no_coexistence,
            "interactions": fit.interactions,
            "outcomes": fit.outcomes,
            "error": fit.error,
            "residual_sd": fit.residual_sd,
            "sum_of_squares": fit.sum_of_squares,
            "observations": len(fit.fitted),
            "seed": fit.scenario.run.seed,
            "notes": [*fit.reading, *fit.notes],
            "warnings": self.warnings(),
        }

    def _conclusion(self) -> str:
        fit, ends = self.fit, []
        species, kept = fit.scenario.community.species, fit._problem.all_together(fit._z[None])[0].present
        who = None if len(kept) == len(species) else listed([species[i] for i in kept])
        last = "coexist" if len(kept) > 1 else "persists"
        if fit.why_no_coexistence:
            return f"Whether {who or 'the species'} {last} is unknown, since {fit.why_no_coexistence}."
        for state, survivors, is_moving, _, share in fit.outcomes.head(_MOST_OUTCOMES).itertuples(
            index=False
        ):
            end = (
                f"keep moving with {survivors}"
                if is_moving
                else f"settle at {state} ({survivors or 'no survivors'})"
            )
            end = {BLOW_UP: "grow without bound", UNKNOWN: "could not be followed"}.get(state, end)
            ends.append(f"{end} in {percent(share)}")
        return (
            f"{who or 'The species'} {last} in {percent(fit.coexistence)} of "
            f"{len(fit.plausible)} plausible parameter sets. Over {SPANS} times the data's span, the equations "
            f"{listed(ends)}."
        )

    def _interactions(self) -> Iterator[str]:
        community, shown = self.fit.scenario.community, self.fit._shown
        assert shown is not None
        if sentence := relations_sentence(community, _MOST_NAMED, shown):
            yield f"The data show: {sentence}"
        unshown = [
            f"{community.species[j]} on {community.species[i]}" for i, j in np.argwhere(~shown).tolist()
        ]
        if unshown:
            yield (
                f"They neither show nor rule out an effect of {_some(unshown)}."
                if sentence
                else ("The data neither show nor rule out an effect of one species on another.")
            )

    def _quality(self) -> str:
        fit = self.fit
        scale = "on the logarithms" if fit.error == "log" else "in the data's own units"
        noises = ["demographic"] * self._has_size + ["environmental"] * bool(len(fit.variances))
        how = f"with {listed(noises)} noise" if noises else "by least squares"
        what = "observation error" if fit.is_demographic else "residual error"
        return (
            f"{counted(len(fit.fitted), 'observation')} are fitted {how} {scale}; "
            f"the {what} is {fit.residual_sd:.3g}."
        )

    def _size(self) -> Iterator[str]:
        _, estimate, low, high = self.fit.parameters.iloc[-1]
        if math.isfinite(estimate):
            span = f"{low:.3g} to {high:.3g}" if math.isfinite(low) else f"up to {high:.3g}"
            yield (
                f"The scatter is that of about {estimate:.3g} individuals per unit of density (95% interval "
                f"{span}). Hidden turnover or a wrong model would look the same, and would mean that there are more."
                + _BLAMES_THE_SIZE
                * self.fit.variances.empty
            )
        elif math.isfinite(low):
            yield (
                f"The data do not bound the size from above; it is at least {low:.3g}. Observation error alone "
                "can explain the scatter."
            )
        elif not self.fit.is_size_withheld:
            yield "The data do not bound the size."


def _some(names: list[str]) -> str:
    return listed(
        names
        if len(names) <= _MOST_NAMED
        else [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    )
