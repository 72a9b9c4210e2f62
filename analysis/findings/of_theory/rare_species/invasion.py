"""The findings of `invasion`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from analysis.findings.findings import Block, Findings, Table
from meanfield.stability.rare_species.invasion import Invasion
from meanfield.text import significant


@dataclass(frozen=True)
class InvasionFindings(Findings):
    result: Invasion
    individuals: pd.DataFrame | None = None
    size: float = 0

    FILES = ("invasion.csv", "individuals.csv")

    def blocks(self) -> Iterator[Block]:
        result = self.result
        yield (
            f"On {result.space.summary}: {result.sentence[0].lower()}{result.sentence[1:]}"
            if result.space
            else result.sentence
        )
        if len(table := result.rates.copy()):
            for column in ("estimate", "low", "high"):
                table[column] = table[column].map(lambda value: significant(value, 4))
            yield Table(
                table.rename(columns={"estimate": "growth when rare", "low": "95% from", "high": "to"})
            )
            seed = f" The weather has the seed {result.seed}." * result.community.formulas.has_weather
            yield f"It is the sign that counts. A larger rate does not mean that a species lasts longer.{seed}"
        yield from (f"No rate for {name}: {why}." for name, why in result.reasons.items())
        yield from result.in_space
        if self.individuals is not None:
            yield from self._of_individuals(self.individuals.copy())

    def _of_individuals(self, table: pd.DataFrame) -> Iterator[Block]:
        if table.empty:
            yield "No individuals were simulated, since that needs residents that rest in a constant world."
            return
        yield f"Individuals at size {self.size:g}, with 95% intervals (seed {self.result.seed}):"
        for column in ("predicted", "estimate", "low", "high"):
            table[column] = table[column].map(lambda value: significant(value, 4))
        yield Table(table.rename(columns={"predicted": "equations", "estimate": "individuals"}))

    def record(self) -> dict[str, Any]:
        result = self.result
        rates = result.rates.set_index("species").to_dict("index")
        record = {
            "rates": rates,
            "conclusion": result.sentence,
            "reasons": result.reasons,
            "seed": result.seed,
        }
        if result.space and not result.space.is_network:
            record |= {key: getattr(result, key) for key in ("front_speed", "front_reasons", "critical_size")}
        return record | ({} if self.individuals is None else {"individuals": self.individuals})

    def files(self) -> dict[str, Any]:
        return {"invasion": self.result.rates} | (
            {} if self.individuals is None else {"individuals": self.individuals}
        )
