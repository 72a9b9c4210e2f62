"""The findings of `bifurcations`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from analysis.findings.findings import Block, Findings, figure_files, figure_of, table_or
from analysis.phrases import counted, listed
from meanfield.stability.branches.diagram import Bifurcations

if TYPE_CHECKING:
    from analysis.measures.near_branches import IndividualsAlong

_MANY = 0.25  # of the replicates


@dataclass(frozen=True)
class BifurcationFindings(Findings):
    diagram: Bifurcations
    individuals: "IndividualsAlong | None" = None

    FILES = (
        "bifurcation_points.csv",
        "branches.csv",
        "cycles.csv",
        "outcomes.csv",
        "densities.csv",
        *figure_files("bifurcations"),
    )

    def blocks(self) -> Iterator[Block]:
        diagram, name = self.diagram, self.diagram.parameter
        branches, points = diagram.branches["branch"].nunique(), diagram.points
        span = f"{name} = {diagram.low:g} to {diagram.high:g}"
        yield f"From {span}, equilibria lie on {branches} branch{'es' * (branches != 1)}."
        shown = pd.DataFrame(
            {
                "kind": points["kind"],
                "at": [f"{name} = {round(value, 12) + 0.0:.8g}" for value in points["value"]],
                "state": points["label"],
                "densities": [
                    ", ".join(f"{x:.5g}" for x in state.values()) for state in self._states(points)
                ],
                "changes stability": points["changes_stability"],
                "invader": points["invaders"],
                "period": points["period"],
            }
        )
        yield table_or(shown, "No fold, Hopf or transcritical point was found on them.")
        if len(values := diagram.cycles["value"].unique()):
            span = f"{name} = {values.min():.3g} to {values.max():.3g}"
            yield f"The equations keep swinging at {len(values)} of the values that were tried, from {span}."
        if self.individuals:
            yield self._of_individuals(self.individuals)

    def record(self) -> dict[str, Any]:
        def with_states(table: pd.DataFrame) -> list[dict[str, Any]]:
            rows = table.iloc[:, : -len(self.diagram.community.species)].to_dict("records")
            return [row | {"state": state} for row, state in zip(rows, self._states(table), strict=True)]

        diagram, individuals = self.diagram, self.individuals
        return {
            "parameter": diagram.parameter,
            "points": with_states(diagram.points),
            "branches": with_states(diagram.branches),
            "cycles": diagram.cycles,
            "individuals": individuals.outcomes if individuals else None,
            "seed": individuals.run.scenario.run.seed if individuals else None,
        }

    def files(self) -> dict[str, Any]:
        diagram, individuals = self.diagram, self.individuals
        files = {"bifurcation_points": diagram.points, "branches": diagram.branches, "cycles": diagram.cycles}
        if individuals:
            files |= {"outcomes": individuals.outcomes, "densities": individuals.densities}
        return files | {"bifurcations": figure_of(individuals or diagram)}

    def _states(self, table: pd.DataFrame) -> list[dict[str, float]]:
        species = self.diagram.community.species
        return [
            dict(zip(species, row, strict=True)) for row in table.iloc[:, -len(species) :].to_numpy().tolist()
        ]

    def _of_individuals(self, individuals: "IndividualsAlong") -> str:
        run, outcomes = individuals.run.scenario.run, individuals.outcomes
        effort = f"{counted(run.replicates, 'replicate')} at each of {len(outcomes)} values (seed {run.seed})"
        setting = f"At size {run.size:g} and t = {run.until:g}, with {effort},"
        many = np.flatnonzero(outcomes["otherwise"] > _MANY)
        if not len(many):
            return (
                f"{setting} at least three quarters had the species and the state in which the equations end."
            )
        spans = [
            " to ".join(dict.fromkeys(f"{outcomes['value'][k]:.3g}" for k in span[[0, -1]]))
            for span in np.split(many, np.flatnonzero(np.diff(many) > 1) + 1)
        ]
        return (
            f"{setting} more than a quarter had other species or another state than the equations end with, "
            f"for {self.diagram.parameter} = {listed(spans)}."
        )
