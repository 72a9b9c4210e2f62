"""The findings of a sweep."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from analysis.ensemble_summary import OVERFLOWED
from analysis.findings.findings import Block, Findings, Table
from analysis.phrases import counted, listed, percent
from scenarios import Run

from .stored_run import caveats, overflow_warnings, provenance

_ANSWERS = {
    "hold": "hold",
    "hold-on-average": "hold on average",
    "fail": "fail",
    "undecided": "are undecided",
}


@dataclass(frozen=True)
class SweepFindings(Findings):
    run: Run
    table: pd.DataFrame  # from sweep_table

    def blocks(self) -> Iterator[Block]:
        points = self.table.drop_duplicates("point")
        shares = points["as_predicted"]
        yield self.in_brief()
        yield (
            f"At {(shares > 0.5).sum():,} of {counted(len(points), 'point')}, most replicates ended with the species "
            f"that the equations keep in the long run, or overflowed where they grow without bound; at the worst "
            f"point, {percent(shares.min())} did."
        )
        yield from self.warnings()
        if self.run.rules:
            yield f"The individuals follow the rules of {self.run.rules}, which the equations do not know."
        yield from caveats(self.run, self.table["replicates"].sum())
        yield Table(self.table.drop(columns="reason"))

    def in_brief(self) -> str:
        tally = self.table.drop_duplicates("point")["equations"].value_counts()
        answers = [f"{verb} at {tally[answer]:,}" for answer, verb in _ANSWERS.items() if answer in tally]
        return f"Of {counted(tally.sum(), 'point')}, the equations {listed(answers)}."

    def record(self) -> dict[str, Any]:
        return {"points": self.table, "findings": self.sentences()} | provenance(self.run)

    def warnings(self) -> list[str]:
        return overflow_warnings(self.table["replicates"][self.table["state"] == OVERFLOWED].sum())
