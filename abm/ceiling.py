"""How many individuals a run may reach, and how many events it will take."""

import numpy as np

from meanfield import Community
from meanfield.causes import rate_table
from meanfield.integrate import Path, adaptive_path

from .job import Job

CEILINGS = {"agents": 5_000_000, "exact": 10**10, "leap": 10**15}
_SMALLEST_CAP = 10_000
_HEADROOM = 10


def population_cap(community: Community, size: float, until: float, engine: str) -> int:
    """Ten times the ODE's peak; if the ODE runs away, ten times what the species hold on their own."""
    path = _rough_path(community, until)
    totals = size * path(path.grid).sum(axis=1)
    usual = totals.max()
    if path.stopped == "runaway" or usual > CEILINGS[engine]:
        limitation = -np.diag(community.effects)
        alone = np.divide(community.growth, limitation, out=np.zeros(len(limitation)), where=limitation > 0)
        usual = size * np.maximum(community.initial, alone).sum()
    return int(np.clip(np.ceil(_HEADROOM * usual), _SMALLEST_CAP, CEILINGS[engine]))


def expected_events(job: Job) -> float:
    """Births, deaths and hops in one replicate, along the ODE up to the population cap."""
    community = job.community
    path = _rough_path(community, job.times[-1])
    densities = path(path.grid)
    table = rate_table(community)
    per_capita = table.own.sum(axis=0) + densities @ table.paired.sum(axis=0).T
    if job.space:
        per_capita += job.space.hop_rates(community)
    within = np.logical_and.accumulate(job.size * densities.sum(axis=1) <= job.max_population)
    events = job.size * np.trapezoid((densities * per_capita).sum(axis=1)[within], path.grid[within])
    unexplored = job.times[-1] / path.grid[-1] if path.stopped == "out of steps" else 1
    return float(events * unexplored)


def _rough_path(community: Community, until: float) -> Path:
    return adaptive_path(community, until, tolerance=1e-5, max_steps=20_000)
