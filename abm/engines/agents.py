"""The `agents` engine: one Mesa model for each replicate."""

from collections.abc import Iterator

import numpy as np

from abm.individual_rules import Individual
from abm.model import CommunityModel

from .job import Batch, Job


def fill(job: Job, batch: Batch) -> Iterator[None]:
    for row, stream in enumerate(job.streams(batch.replicates)):
        recorded = job.record and row == 0
        model = CommunityModel(
            job.community,
            size=job.size,
            space=job.space,
            agent=job.agent or Individual,
            max_population=job.max_population,
            record=recorded,
            rng=sum(word << 64 * k for k, word in enumerate(stream.tolist())),
        )
        for sample, time in enumerate(job.times.tolist()):
            model.advance_to(time)
            if model.status != "ok":
                break
            batch.counts[row, sample] = list(model.counts.values())
            yield
        batch.overflow[row], batch.end_time[row], batch.events[row] = (
            model.status != "ok",
            model.now,
            model.events,
        )
        batch.extinction_time[row] = [
            model.extinction_times.get(name, np.nan) for name in job.community.species
        ]
        if batch.grids is not None and row < len(batch.grids):
            for agent in model.agents:
                batch.grids[(row, *agent.cell.coordinate, job.community.index(agent.species))] += 1
        if recorded:
            batch.individuals = model.individuals()
