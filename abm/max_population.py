"""How many individuals a run may reach."""

import numpy as np

from meanfield import Community
from meanfield.dynamics.integrators import Path, adaptive_path

CEILINGS = {"agents": 5_000_000, "exact": 10**10, "leap": 10**15}
_SMALLEST_CAP = 10_000
_HEADROOM = 10


def population_cap(community: Community, size: float, until: float, engine: str) -> int:
    """Ten times the ODE's peak; if the ODE runs away, ten times what the species hold on their own."""
    path = rough_path(community, until)
    totals = size * path(path.grid).sum(axis=1)
    usual = totals.max()
    if path.stopped == "runaway" or usual > CEILINGS[engine]:
        limitation = -np.diag(community.effects)
        alone = np.divide(community.growth, limitation, out=np.zeros(len(limitation)), where=limitation > 0)
        usual = size * np.maximum(community.initial, alone).sum()
    return int(np.clip(np.ceil(_HEADROOM * usual), _SMALLEST_CAP, CEILINGS[engine]))


def rough_path(community: Community, until: float) -> Path:
    return adaptive_path(community, until, tolerance=1e-5, max_steps=20_000)
