"""What individuals do along a bifurcation diagram."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from abm.engines.job import MISSING
from meanfield import Community
from meanfield.display import Brief, Parts
from meanfield.errors import instance
from meanfield.stability.branches.diagram import Bifurcations
from meanfield.text import significant
from scenarios import Run, Scenario, simulate
from scenarios.runs.progress import Progress
from scenarios.runs.run import batches
from scenarios.scenario import as_scenario

from .sweeps import sweep_table

VALUES = 24
_MOST_REPLICATES, _MOST_TIMES = 30, 5  # whose densities are kept at each value


@dataclass(frozen=True, repr=False)
class IndividualsAlong(Brief):
    """`densities` has the `density` of each `species` in some replicates, at times in the last half of the `run`.

    `outcomes` has a row for each `value`: the answer of the `equations`, their attractor as `predicted`, and the share
    of replicates that ended `otherwise`, by losing a species or at another state.
    """

    diagram: Bifurcations
    run: Run = field(repr=False)
    outcomes: pd.DataFrame
    densities: pd.DataFrame = field(repr=False)

    def _brief(self) -> Parts:
        return f"Individuals at {len(self.outcomes)} values of {self.diagram.parameter}.", self.outcomes


def individuals_along(
    diagram: Bifurcations,
    scenario: Scenario | Community,
    *,
    workers: int | None = None,
    progress: Progress = None,
) -> IndividualsAlong:
    """Simulate the scenario at 24 values across the diagram, each from the scenario's own start.

    Examples:
        >>> import syneco
        >>> scenario = syneco.load("allee-effect", engine="exact", seed=1)
        >>> diagram = syneco.bifurcations(scenario.community, {"A": (0.1, 0.9)})
        >>> list(syneco.individuals_along(diagram, scenario).outcomes.columns)
        ['value', 'equations', 'predicted', 'otherwise']
    """
    scenario = as_scenario(scenario)
    name, run = instance("the diagram (from bifurcations)", diagram, Bifurcations).parameter, scenario.run
    values = [
        significant(value, 6)
        for value in diagram.low + (np.arange(VALUES) + 0.5) / VALUES * (diagram.high - diagram.low)
    ]
    result = simulate(scenario.change(sweep={name: sorted(set(values))}), workers=workers, progress=progress)
    points = sweep_table(result).drop_duplicates("point").reset_index()
    outcomes = points[["equations", "predicted"]].assign(otherwise=1 - points["as_predicted"])
    outcomes.insert(0, "value", points[name])
    late, rows = np.unique(np.linspace(run.samples // 2, run.samples - 1, _MOST_TIMES).astype(int)), []
    for point, batch in batches(result):
        counts = batch.counts[: max(0, _MOST_REPLICATES - batch.replicates.start), late]
        for i, species in enumerate(scenario.community.species):
            rows += [
                (points[name][point], species, count / run.size)
                for count in counts[..., i].ravel()
                if count != MISSING
            ]
    return IndividualsAlong(
        diagram, result, outcomes, pd.DataFrame(rows, columns=["value", "species", "density"])
    )
