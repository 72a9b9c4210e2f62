"""The community that is left once every intervention and switch has acted, whose equations decide the long run."""

from dataclasses import replace
from functools import lru_cache

from meanfield.dynamics.integrators import adaptive_path
from meanfield.dynamics.path import Path
from meanfield.law.changes.switches import last_switch
from meanfield.law.community import Community
from meanfield.law.timeline import in_the_end


def after_interventions(community: Community) -> Community:
    """With the last parameters, starting from where the last intervention leaves the equations if they get there."""
    return _followed(community)[0] if last_change(community) is not None else community


def last_change(community: Community) -> float | None:
    """The time of the last intervention, or of the last switch if no rate changes after that; or else None."""
    times = [each.at for each in community.formulas.interventions[-1:]]
    return max([*times, *_last_switch(in_the_end(community))], default=None)


def _last_switch(community: Community) -> list[float]:
    law = community.law
    time = last_switch(law.formula_events, law.values) if law.is_timed else None
    return [] if time is None else [time]


def path_to_last_intervention(community: Community) -> Path:
    return _followed(community)[1]


@lru_cache(maxsize=16)
def _followed(community: Community) -> tuple[Community, Path]:
    last = last_change(community) or 0.0
    path = adaptive_path(community, max(last, 1e-30), tolerance=1e-10)
    final = in_the_end(community)
    if _last_switch(final):
        final = final.but(formulas=replace(final.formulas, moment=2 * last + 1))
    return final.starting_at(path(last)) if path.stopped == "arrived" else final, path
