"""What individuals do along a bifurcation diagram."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from abm.engines.job import MISSING
from meanfield.errors import instance
from meanfield.stability.branches.diagram import Bifurcations
from scenarios import Run, Scenario, simulate
from scenarios.runs.progress import Progress
from scenarios.runs.run import batches

from .sweeps import sweep_table

VALUES = 24
_MOST_REPLICATES, _MOST_TIMES = 30, 5  # whose densities are kept at each value


@dataclass(frozen=True)
class IndividualsAlong:
    """`densities` has the `density` of each `species` in some replicates, at times in the last half of the `run`.

    `outcomes` has a row for each `value`: the answer of the `equations`, their attractor as `predicted`, and the share
    of replicates that ended `otherwise`, by losing a species or at another state.
    """

    diagram: Bifurcations
    run: Run = field(repr=False)
    outcomes: pd.DataFrame
    densities: pd.DataFrame = field(repr=False)


def individuals_along(
    diagram: Bifurcations, scenario: Scenario, *, workers: int | None = None, progress: Progress = None
) -> IndividualsAlong:
    """Simulate the scenario at 24 values across the diagram, each from the scenario's own start.

    Examples:
        >>> import analysis, meanfield, scenarios
        >>> scenario = scenarios.load("allee-effect", engine="exact", seed=1)
        >>> diagram = meanfield.bifurcations(scenario.community, {"A": (0.1, 0.9)})
        >>> list(analysis.individuals_along(diagram, scenario).outcomes.columns)
        ['value', 'equations', 'predicted', 'otherwise']
    """
    name, run = instance("the diagram (from bifurcations)", diagram, Bifurcations).parameter, scenario.run
    values = [
        float(f"{value:.6g}")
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
