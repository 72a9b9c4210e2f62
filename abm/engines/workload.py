"""How much there is to simulate in one replicate, estimated along the ODE up to the population's ceiling."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from abm.max_population import rough_path
from meanfield.law.community import Floats
from meanfield.law.timeline import epoch_numbers, epochs

from .job import Job


@dataclass(frozen=True)
class Workload:
    job: Job
    time: Floats
    density: Floats  # (time, species)
    passage: float | None  # when the ODE passes max_population
    extrapolation: float  # above 1 if the ODE was followed for only a part of the run

    @property
    def counts(self) -> Floats:
        return self.job.size * self.density

    @property
    def founders(self) -> float:
        return float(self.counts[0].sum())

    @property
    def events(self) -> float:
        """Births, deaths and hops."""
        return self.over_the_run(event_rates(self.job, self.density, self.time).sum(axis=1))

    def over_the_run(self, rate: Floats) -> float:
        return float(np.trapezoid(rate, self.time)) * self.extrapolation


@lru_cache(maxsize=4)  # planning a job asks several times
def workload(job: Job) -> Workload:
    until = float(job.times[-1])
    path = rough_path(job.community, until)
    # The solver strides through steady exponential growth, so its steps are divided.
    time = np.interp(np.arange(8 * len(path.grid) - 7) / 8, np.arange(len(path.grid)), path.grid)
    density = path(time)
    beyond = np.flatnonzero(job.size * density[1:].sum(axis=1) > job.max_population) + 1
    if len(beyond):
        return Workload(job, time[: beyond[0]], density[: beyond[0]], float(time[beyond[0]]), 1.0)
    return Workload(job, time, density, None, until / time[-1] if path.stopped == "out of steps" else 1.0)


def event_rates(job: Job, densities: Floats, times: Floats) -> Floats:
    """Events per unit time, shaped as the densities: (time, species)."""
    rates, numbers = np.zeros(densities.shape), epoch_numbers(job.community, times)
    for k in np.unique(numbers):
        law, now = epochs(job.community)[k].community.law, numbers == k
        rates[now] = law.events_per_time(densities[now].T, times[now]).T
    if job.space:
        places = job.space.places
        leaving = places.shares @ places.links.leaving if job.space.is_network else 1
        rates += densities * job.space.hop_rates(job.community) * leaving
    return job.size * rates
