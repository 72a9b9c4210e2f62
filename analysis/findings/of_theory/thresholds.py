"""The findings of `threshold`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from analysis.findings.findings import Block, Findings, Table, figure_files, figure_of, table_or
from meanfield.stability.thresholds import ThresholdMap


@dataclass(frozen=True)
class ThresholdFindings(Findings):
    diagram: ThresholdMap

    FILES = ("boundaries.csv", "points.csv", *figure_files("threshold"))

    def blocks(self) -> Iterator[Block]:
        regions = self.diagram.points.fillna("").value_counts(["attractor", "survivors", "certified"])
        yield Table(regions.rename("points").reset_index())
        yield table_or(self.diagram.boundaries, "The attractor has the same label at every grid point.")

    def record(self) -> dict[str, Any]:
        return {"points": self.diagram.points, "boundaries": self.diagram.boundaries}

    def files(self) -> dict[str, Any]:
        return self.record() | {"threshold": figure_of(self.diagram)}
