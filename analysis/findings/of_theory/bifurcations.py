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
# For each kind of end, as a branch of cycles begins there and as it ends there; with the place and the period.
_ENDS = {
    "hopf": ("is born at the Hopf point {}", "shrinks into the Hopf point at {}"),
    "range": ("is there at {}, with period {}", "goes on to the end of the range, at {}, with period {}"),
    "infinite period": (
        "appears at {}, with a period that is infinite there",
        "ends at {}, where it runs into an equilibrium and its period grows without bound",
    ),
    "extinction": (
        "appears at {}, where one of its species arrives",
        "ends at {}, where one of its species vanishes",
    ),
    "halving": (
        "branches off a cycle of half its period near {}",
        "merges into a cycle of half its period near {}",
    ),
    "lost": (
        "was followed back as far as {}, with period {}, and lost there, so where it begins is not known",
        "was lost at {}, with period {}, so where it ends is not known",
    ),
}
_CHANGES = {
    "fold": "turns back at a fold at {}",
    "period-doubling": "changes stability by period doubling at {}",
    "torus": "changes stability at a torus bifurcation at {}",
    "invasion": "changes stability against an absent species at {}",
    "branching": "changes stability where it meets another cycle at {}",
}


@dataclass(frozen=True)
class BifurcationFindings(Findings):
    diagram: Bifurcations
    individuals: "IndividualsAlong | None" = None

    FILES = (
        "bifurcation_points.csv",
        "branches.csv",
        "cycles.csv",
        "cycle_branches.csv",
        "cycle_points.csv",
        "outcomes.csv",
        "densities.csv",
        *figure_files("bifurcations"),
    )

    def blocks(self) -> Iterator[Block]:
        diagram, name = self.diagram, self.diagram.parameter
        branches, points = diagram.branches["branch"].nunique(), diagram.points
        span = f"{name} = {diagram.low:g} to {diagram.high:g}"
        if branches:
            yield f"From {span}, equilibria lie on {branches} branch{'es' * (branches != 1)}."
        else:
            yield f"From {span}, no branch of equilibria was followed."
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
                "criticality": points["criticality"],
            }
        )
        if branches:
            which = "the parts that were followed" if diagram.unfollowed else "them"
            if points["criticality"].isna().all():
                del shown["criticality"]
            yield table_or(shown, f"No fold, Hopf or transcritical point was found on {which}.")
        yield from diagram.unfollowed
        for _, landmarks in diagram.cycle_points.groupby("branch"):
            yield self._of_cycles(landmarks)
        if len(values := diagram.cycles["value"].unique()):
            span = f"from {name} = {values.min():.3g} to {values.max():.3g}"
            span = span if len(values) > 1 else f"{name} = {values[0]:.3g}"
            yield f"The equations keep swinging at {len(values)} of the values that were tried, {span}."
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
            **{key: getattr(diagram, key) for key in ("cycle_branches", "cycle_points", "unfollowed")},
            "cycles": diagram.cycles.assign(period=diagram.cycles["value"].map(diagram.periods)),
            "individuals": individuals.outcomes if individuals else None,
            "seed": individuals.run.scenario.run.seed if individuals else None,
        }

    def files(self) -> dict[str, Any]:
        diagram, individuals = self.diagram, self.individuals
        files = {"bifurcation_points": diagram.points, "branches": diagram.branches, "cycles": diagram.cycles}
        files |= {"cycle_branches": diagram.cycle_branches, "cycle_points": diagram.cycle_points}
        if individuals:
            files |= {"outcomes": individuals.outcomes, "densities": individuals.densities}
        return files | {"bifurcations": figure_of(individuals or diagram)}

    def _states(self, table: pd.DataFrame) -> list[dict[str, float]]:
        species = self.diagram.community.species
        return [
            dict(zip(species, row, strict=True)) for row in table.iloc[:, -len(species) :].to_numpy().tolist()
        ]

    def _of_cycles(self, landmarks: pd.DataFrame) -> str:
        name, along = self.diagram.parameter, self.diagram.cycle_branches
        first, *changes, last = landmarks.itertuples()
        stable = along["stable"][along["branch"] == first.branch]

        def at(row: Any) -> str:
            return f"{name} = {row.value:.{6 if row.kind in ('hopf', 'range', 'fold') else 4}g}"

        if last.kind == "neutral":
            return f"The cycles at {at(first)} are neutral: they have every size there, and exist at no other value."
        if not len(stable):
            return f"The cycle that is born at {at(first)} could not be followed."
        deeds = [_CHANGES[row.kind].format(at(row)) for row in changes]
        deeds.append(_ENDS[last.kind][1].format(at(last), f"{last.period:.6g}"))
        opening = _ENDS[first.kind][0].format(at(first), f"{first.period:.6g}")
        return f"{'A stable' if stable.iloc[0] else 'An unstable'} cycle {opening}. It {listed(deeds)}."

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
