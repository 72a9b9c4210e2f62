"""An intervention in one replicate of a compiled engine."""

import numpy as np

from abm.engines.job import Batch, Job
from meanfield.law.changes.interventions import Intervention
from meanfield.law.community import Floats


def intervene(
    job: Job,
    batch: Batch,
    row: int,
    intervention: Intervention,
    counts: Floats,
    generator: np.random.Generator,
) -> None:
    """`counts` are shaped (1, species), and are changed in place."""
    before = counts.sum(axis=0)
    counts[:] = intervention.on_counts(job.community.species, counts, job.size, generator)
    position = next(k for k, each in enumerate(job.community.formulas.interventions) if each is intervention)
    batch.log.intervention(
        np.array([row]), np.array([intervention.at]), position, (counts.sum(axis=0) - before)[None]
    )
    lost = (before > 0) & ~counts.any(axis=0) & np.isnan(batch.extinction_time[row])
    batch.extinction_time[row, lost] = intervention.at
    if counts.sum() > job.max_population:
        batch.overflow[row], batch.end_time[row] = True, intervention.at
