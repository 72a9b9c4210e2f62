"""How many individuals a run may reach."""

import numpy as np

from meanfield import Community
from meanfield.dynamics.path import Path

AGENT_CEILING = 5_000_000  # Mesa agents; a few gigabytes
_SMALLEST_CAP = 10_000  # small populations fluctuate by more than any fixed factor
_HEADROOM = 10


def automatic_max_population(community: Community, size: float, until: float, ceiling: int) -> int:
    """Ten times the ODE's peak; if the ODE runs away, ten times what the species hold on their own."""
    path = rough_path(community, until)
    totals = size * path(path.grid).sum(axis=1)
    usual = max(totals.max(), size * community.initial.sum())  # founders may die at once
    if path.stopped == "runaway" or usual > ceiling:
        flow = community.law.flow
        limitation = -np.diag(flow.effects)
        alone = np.divide(flow.growth, limitation, out=np.zeros(len(limitation)), where=limitation > 0)
        usual = size * np.maximum(community.initial, alone).sum()
    return int(np.clip(np.ceil(_HEADROOM * usual), _SMALLEST_CAP, ceiling))


def rough_path(community: Community, until: float) -> Path:
    """Accurate enough for planning, and quick."""
    # Every command imports the engines, and few need SciPy.
    from meanfield.dynamics.integrators import adaptive_path

    return adaptive_path(community, until, tolerance=1e-5, max_steps=20_000)
