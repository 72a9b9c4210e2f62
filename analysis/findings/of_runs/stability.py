"""The findings of the stability experiment."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from analysis.findings.findings import Block, Findings, Table, figure_files, figure_of
from scenarios import Scenario, to_toml

_MOST_ROWS = 100  # the 79 measurements of a four-species model fit


@dataclass(frozen=True)
class StabilityFindings(Findings):
    scenario: Scenario
    table: pd.DataFrame  # from stability_experiment

    FILES = ("measurements.csv", "scenario.toml", *figure_files("stability"))

    def blocks(self) -> Iterator[Block]:
        run = self.scenario.run
        yield f"Engine {run.engine}, size {run.size:g}, {run.replicates:,} replicates, seed {run.seed}."
        yield Table(self.table, _MOST_ROWS)
        if self.table["observed"].isna().any():
            yield (
                "A blank was not measured: the residents are too few or unstable, the rate is too slow, or the "
                "populations overflowed or died out."
            )

    def record(self) -> dict[str, Any]:
        settings = {key: getattr(self.scenario.run, key) for key in ("engine", "size", "replicates", "seed")}
        return {"measurements": self.table} | settings

    def files(self) -> dict[str, Any]:
        return {
            "measurements": self.table,
            "stability": figure_of(self.table),
            "scenario.toml": to_toml(self.scenario),
        }
