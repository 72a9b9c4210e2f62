"""The community that is left once every intervention has acted, whose equations decide the long run."""

from functools import lru_cache

from meanfield.dynamics.integrators import adaptive_path
from meanfield.dynamics.path import Path
from meanfield.law.community import Community
from meanfield.law.timeline import in_the_end


def after_interventions(community: Community) -> Community:
    """With the last parameters, starting from where the last intervention leaves the equations if they get there."""
    return _followed(community)[0] if community.formulas.interventions else community


def path_to_last_intervention(community: Community) -> Path:
    return _followed(community)[1]


@lru_cache(maxsize=16)
def _followed(community: Community) -> tuple[Community, Path]:
    last = community.formulas.interventions[-1].at
    path = adaptive_path(community, max(last, 1e-30), tolerance=1e-10)
    final = in_the_end(community)
    return final.starting_at(path(last)) if path.stopped == "arrived" else final, path
