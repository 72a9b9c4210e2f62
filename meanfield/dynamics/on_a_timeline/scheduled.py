"""Repeated and triggered interventions as a plain list of the times at which the equations meet them."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from meanfield import limits
from meanfield.dynamics.integrators import adaptive_path, fastest_rate
from meanfield.dynamics.path import Path
from meanfield.errors import InputError
from meanfield.law.changes.interventions import Intervention
from meanfield.law.changes.timelines import Timelines
from meanfield.law.community import Community, Floats, Ints
from meanfield.law.timeline import in_a_constant_world, with_repeats

_LOOKS_IN_A_STEP = 4
_TOO_CLOSE, _RUN = 1e-7, 20  # of the time so far, between the first and the last of so many firings


def scheduled(community: Community, until: float) -> Community:
    """The plain equations up to that time: without weather, and with each other intervention as single ones."""
    return _scheduled(community, until) if community.formulas.has_timeline else community


@lru_cache(maxsize=16)
def _scheduled(community: Community, until: float) -> Community:
    formulas = with_repeats(community, until).formulas
    plain = in_a_constant_world(community.but(formulas=formulas))
    if not formulas.triggers:
        return plain
    watched = plain.but(formulas=replace(plain.formulas, recurring=tuple(formulas.triggers)))
    later = [each for each in plain.formulas.interventions if not each.is_due(until)]
    return plain.but(formulas=replace(plain.formulas, interventions=(*_as_met(watched, until), *later)))


def _as_met(community: Community, until: float) -> list[Intervention]:
    timeline, x, now = Timelines(community, np.zeros(1, np.uint64)), community.initial.copy(), 0.0
    met: list[Intervention] = []

    def act(_: Ints, __: int, each: Intervention) -> None:
        met.append(replace(each, at=now, when=None))
        for i, factor, addition in each.on_species(community.species):
            x[i] = max(factor * x[i] + addition, 0)
        is_chattering = len(met) > _RUN and 0 < now - met[-_RUN].at < _TOO_CLOSE * now
        if each.when and (is_chattering or len(met) > limits.INTERVENTIONS):
            how = "without end" if is_chattering else "too often"
            raise InputError(
                f"in the equations the trigger {each.when!r:.60} fires {how}"
                f" ({len(met):,} times by t = {now:.6g}); let it move the densities well away from its threshold, or "
                "write the rule as a rate with where(...)"
            )

    span = 1 / (fastest_rate(community) or 1 / until)
    while True:
        timeline.settle(np.array([now]), np.ones(1, bool), act, lambda: x[:, None])
        if now >= until:
            return met
        present = timeline.driven.community_with({name: each[0] for name, each in timeline.values.items()})
        end = min(float(timeline.next_change[0]), until, max(now + span, now * (1 + 1e-9)))
        path = adaptive_path(present.starting_at(x), end, start=now)
        turn = _first_turn(timeline, path)
        if turn is None and path.stopped != "arrived":
            return met
        span, now = (2 * span, end) if turn is None else (max(1.2 * (turn - now), span / 4), turn)
        x[:] = path(now)


def _first_turn(timeline: Timelines, path: Path) -> float | None:
    """Just after a condition turns, either way."""

    def has_turned(times: Floats) -> np.ndarray:
        return timeline.has_turned(path(times).T)

    steps = len(path.grid)
    times = np.interp(
        np.linspace(0, steps - 1, _LOOKS_IN_A_STEP * (steps - 1) + 1), np.arange(steps), path.grid
    )
    if not has_turned(times[1:]).any():
        return None
    for _ in range(8):
        k = int(np.append(has_turned(times[1:-1]), True).argmax())
        times = np.linspace(times[k], times[k + 1], 33)
    return float(times[-1])
