"""How many individuals a run may reach."""

from dataclasses import replace

import numpy as np

from meanfield import Community
from meanfield.dynamics.path import Path
from meanfield.law.changes.driven_law import ends_of_maps
from meanfield.law.parameters import as_driven
from meanfield.law.timeline import in_a_constant_world

AGENT_CEILING = 5_000_000  # Mesa agents; a few gigabytes
_SMALLEST_CAP = 10_000  # small populations fluctuate by more than any fixed factor
_HEADROOM = 10


def automatic_max_population(community: Community, size: float, until: float, ceiling: int) -> int:
    """Ten times the ODE's peak; if the ODE runs away, ten times what the species hold on their own.

    On a landscape it is the highest of those at the ends of each map.
    """
    if community.formulas.map_ranges:
        plain = community.but(formulas=replace(community.formulas, map_ranges={}))
        ends = [as_driven(in_a_constant_world(plain), each) for each in ends_of_maps(community)]
        return max(automatic_max_population(each, size, until, ceiling) for each in [plain, *ends])
    path = rough_path(community, until)
    totals = size * path(path.grid).sum(axis=1)
    usual = max(totals.max(), size * community.initial.sum())  # founders may die at once
    if community.formulas.has_weather:
        from meanfield.dynamics.on_a_timeline.driven import peak_densities

        usual = max(usual, min(size * peak_densities(community, until).sum(), ceiling))
    if path.stopped == "runaway" or usual > ceiling:
        drift = community.law.drift
        limitation = -np.diag(drift.effects)
        alone = np.divide(drift.growth, limitation, out=np.zeros(len(limitation)), where=limitation > 0)
        usual = size * np.maximum(community.initial, alone).sum()
    return int(np.clip(np.ceil(_HEADROOM * usual), _SMALLEST_CAP, ceiling))


def rough_path(community: Community, until: float) -> Path:
    """Accurate enough for planning, and quick."""
    # Every command imports the engines, and few need SciPy.
    from meanfield.dynamics.integrators import adaptive_path
    from meanfield.dynamics.on_a_timeline.scheduled import scheduled

    return adaptive_path(scheduled(community, until), until, tolerance=1e-5, max_steps=20_000)
