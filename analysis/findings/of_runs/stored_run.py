"""The findings that any run has, whether or not it is compared with anything."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from analysis.findings.findings import Block, Findings
from analysis.phrases import counted
from meanfield.finite_size.reading_notes.notes import reading_notes
from scenarios import Run
from scenarios.runs.folders.manifest import EARLIER_READING


@dataclass(frozen=True)
class StoredRunFindings(Findings):
    run: Run
    folder: Path

    @cached_property
    def _statuses(self) -> list[str]:
        return self.run.replicates["status"].tolist()

    def blocks(self) -> Iterator[Block]:
        kind = "approximate replicate" if self.run.scenario.run.approximate else "replicate"
        yield f"{self.folder} holds {counted(len(self._statuses), kind)}."
        yield from self.warnings()

    def record(self) -> dict[str, Any]:
        counts = {"replicates": len(self._statuses), "overflowed": self._statuses.count("overflow")}
        return counts | provenance(self.run)

    def warnings(self) -> list[str]:
        return overflow_warnings(self._statuses.count("overflow"))


def provenance(run: Run) -> dict[str, Any]:
    scenario = run.scenario
    notes = [*scenario.notes, *reading_notes(scenario.community)]
    return {"seed": scenario.run.seed, "approximate": scenario.run.approximate, "notes": notes}


def overflow_warnings(count: int) -> list[str]:
    if not count:
        return []
    return [f"Warning: {counted(count, 'replicate')} passed max_population and stopped with status overflow."]


def caveats(run: Run, stored: int) -> Iterator[str]:
    settings = run.scenario.run
    wanted = run.scenario.point_count * settings.replicates
    if stored < wanted:
        yield f"The run is unfinished: {stored:,} of {wanted:,} replicates."
    if EARLIER_READING in run.scenario.notes:
        yield EARLIER_READING
    if settings.approximate:
        yield f"These results are approximate: the engine {settings.engine} does not follow every event."
