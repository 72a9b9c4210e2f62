"""The findings of `solve`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from analysis.findings.findings import Block, Findings, Table, figure_files, figure_of, table_or
from meanfield import Community
from meanfield.dynamics.solution import Solution
from meanfield.stability.attractors import Fate, attractor


@dataclass(frozen=True)
class SolutionFindings(Findings):
    ode: Solution
    community: Community | None = None  # with any recurring interventions, which the solution has written out

    FILES = ("solution.csv", "reversals.csv", *figure_files("densities"))

    @cached_property
    def fate(self) -> Fate:
        return attractor(self.community or self.ode.community)

    def blocks(self) -> Iterator[Block]:
        ode, end = self.ode, f"t = {self.ode.time[-1]:g}"
        ends = {"species": ode.community.species, "start": ode.density[0], f"end ({end})": ode.density[-1]}
        yield Table(pd.DataFrame(ends))
        if ode.ending:
            yield f"The solution ends in {ode.ending}."
        yield from self.warnings()
        yield table_or(ode.reversals, f"No species overtakes another by {end}.")
        yield f"{self.fate.description[0].upper()}{self.fate.description[1:]}."

    def warnings(self) -> list[str]:
        return [self.ode.held_at_zero] if self.ode.held_at_zero else []

    def record(self) -> dict[str, Any]:
        record = {key: getattr(self.ode, key) for key in ("status", "blow_up_time", "time", "reversals")}
        record["attractor"] = {
            "kind": "equilibrium" if self.fate.kind == "ridge" else self.fate.kind,
            "period": self.fate.period,
            "lyapunov_exponent": self.fate.lyapunov_exponent,
            "description": self.fate.description,
        }
        record["warnings"] = self.warnings()
        return record | {"state": dict(zip(self.ode.community.species, self.ode.density.T, strict=True))}

    def files(self) -> dict[str, Any]:
        return {
            "solution": self.ode.to_frame(),
            "reversals": self.ode.reversals,
            "densities": figure_of(self.ode),
        }
