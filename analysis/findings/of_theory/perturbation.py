"""The findings of `perturb`, for one disturbance or for every ordering case."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from analysis.findings.findings import Block, Findings, Table, figure_files, figure_of, table_or
from meanfield import perturb
from meanfield.stability.perturbations import Perturbation
from meanfield.stability.states.state import Equilibrium

_DRAWN_SAMPLES = 2001  # the figure may show only the run's first moments


@dataclass(frozen=True)
class PerturbationFindings(Findings):
    result: Perturbation

    FILES = ("perturbation.csv", "reversals.csv", *figure_files("disturbance"))

    def blocks(self) -> Iterator[Block]:
        result, state = self.result, self.result.equilibrium
        disturbance = ", ".join(f"{value:.4g}" for value in result.linear[0])
        yield f"{state.label}: {state.stability} {state.kind}; u(0) = {disturbance}."
        yield table_or(result.reversals, f"No disturbance overtakes another by t = {result.time[-1]:g}.")

    def record(self) -> dict[str, Any]:
        result, state = self.result, self.result.equilibrium
        record: dict[str, Any] = {"state": state.label, "eigenvalues": state.eigenvalues, "time": result.time}
        for kind in ("linear", "nonlinear"):
            record[kind] = dict(zip(state.community.species, getattr(result, kind).T, strict=True))
        return record | {"reversals": result.reversals}

    def files(self) -> dict[str, Any]:
        result = self.result
        finer = perturb(result.equilibrium, result.linear[0], until=result.time[-1], samples=_DRAWN_SAMPLES)
        return {
            "perturbation": result.to_frame(),
            "reversals": result.reversals,
            "disturbance": figure_of(finer),
        }


@dataclass(frozen=True)
class OrderingFindings(Findings):
    state: Equilibrium
    cases: pd.DataFrame

    FILES = ("cases.csv",)

    def blocks(self) -> Iterator[Block]:
        yield Table(self.cases, len(self.cases))

    def record(self) -> dict[str, Any]:
        return {"state": self.state.label, "cases": self.cases}

    def files(self) -> dict[str, Any]:
        return {"cases": self.cases}
