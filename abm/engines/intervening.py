"""An intervention in one replicate of a compiled engine."""

import numpy as np

from meanfield.law.community import Floats
from meanfield.law.events.interventions import Intervention

from .job import Batch, Job


def intervene(
    job: Job,
    batch: Batch,
    row: int,
    intervention: Intervention,
    counts: Floats,
    generator: np.random.Generator,
) -> None:
    """`counts` are shaped (cell, species), and are changed in place."""
    before = counts.sum(axis=0)
    counts[:] = intervention.on_counts(job.community.species, counts, job.size, generator)
    lost = (before > 0) & ~counts.any(axis=0) & np.isnan(batch.extinction_time[row])
    batch.extinction_time[row, lost] = intervention.at
    if counts.sum() > job.max_population:
        batch.overflow[row], batch.end_time[row] = True, intervention.at
