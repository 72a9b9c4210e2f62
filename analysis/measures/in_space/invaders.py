"""How fast a few individuals grow on a landscape, and how fast their front moves."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from abm.engines.catalogue import expected_seconds
from analysis.intervals import Interval, mean_interval
from meanfield import Community
from meanfield.dynamics.integrators import fastest_rate
from meanfield.law.landscape.space import Space
from meanfield.law.losses import Group
from meanfield.law.timeline import in_the_long_run
from meanfield.stability.in_space.fronts import Front, shifted
from meanfield.stability.in_space.rare_growth import Rarity
from meanfield.stability.rare_species.invasion import Invasion

from .trials import Trials

if TYPE_CHECKING:
    from abm.engines.in_places.replicates import Replicate

_COLUMNS = ["species", "quantity", "predicted", *Interval._fields, "replicates", "basis"]
_RARE, _LINES, _SECONDS = 0.002, 20_000, 5  # of a usual count; founders in all; the work that those may take
_SETTLING, _MEASURING = 20, 80  # time scales of a front
_BEHIND, _AHEAD = 16, 12  # its widths, beside the logarithm of the individuals in one


def invaders(prediction: Invasion, trials: Trials) -> pd.DataFrame:
    """For each species whose residents rest in a constant world."""
    space, rows = prediction.space, []
    assert space
    community = in_the_long_run(prediction.community)
    for name, (group, spread) in prediction._spreads.items():
        if spread.rarity and not (
            community.formulas.map_ranges and prediction.community.formulas.interventions
        ):
            rows.append(
                (
                    name,
                    "growth when rare",
                    spread.rate.estimate,
                    *_growth(community, space, group, spread.rarity, trials),
                )
            )
        if front := prediction._fronts.get(name):
            rows.append((name, "front speed", front.speed, *_speed(community, space, front, trials)))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _growth(community: Community, space: Space, group: Group, rarity: Rarity, trials: Trials) -> tuple:
    """Founders that are spread as a rare population comes to be have a mean that grows at its rate from the start."""
    size, shares, members = trials.run.size, space.places.shares, list(group)
    founders = max(round(_RARE * size * community.initial.max()), 1)
    until = 1 / max(abs(rarity.rate), np.abs(rarity.jacobians).max() / 4, (fastest_rate(community) or 1) / 20)
    means = (rarity.residents * shares).sum(axis=1)
    means[members] = founders / size
    job = trials.job(community, space, size, means, until)
    count = max(trials.run.replicates, int(min(_LINES / founders, _SECONDS / expected_seconds(job))))

    def grown(replicate: "Replicate") -> float:
        replicate.state[:] = replicate.generator.poisson((size * shares * rarity.residents).T)
        scattered = replicate.generator.multinomial(founders, rarity.shares.ravel())
        replicate.state[:, members] = scattered.reshape(len(group), -1).T
        trials.advance(replicate, until)
        return replicate.totals[members].sum() / founders

    with np.errstate(divide="ignore"):
        found = (
            np.log(np.maximum(mean_interval(trials.each("rare individuals", job, count, grown)), 0)) / until
        )
    return *found, count, f"{founders:,} founder{'s' * (founders > 1)} over a time of {until:.3g}"


def _speed(community: Community, space: Space, front: Front, trials: Trials) -> tuple:
    """In a window that moves with it, as high as the grid, and with as many individuals to a cell."""
    per_cell, members = trials.run.size / len(space.places), list(front.group)
    across = 1 if space.width == 1 else space.height
    in_a_width = per_cell * across * front.width * front.behind[members].sum()
    home = int(_BEHIND * front.width) + 5
    cells = home + int((_AHEAD + np.log(max(in_a_width, 1))) * front.width) + 10
    strip = Space(width=cells, height=across, edges="walls", movement=space.movement)
    plain = community.but(formulas=replace(community.formulas, map_ranges={}))
    until = (_SETTLING + _MEASURING) * front.time_scale
    job = trials.job(plain, strip, per_cell * strip.cells, (front.behind + front.ahead) / 2, until)
    stops = _SETTLING + _MEASURING
    stops *= int(abs(front.speed) * front.time_scale / (2 * front.width + 3)) + 1

    def speed(replicate: "Replicate") -> float:
        def scattered(densities: np.ndarray) -> np.ndarray:
            return replicate.generator.poisson(per_cell * densities, (cells, across, len(densities)))

        window, passed, places = replicate.state.reshape(cells, across, -1), 0, []
        window[:home], window[home:] = scattered(front.behind)[:home], scattered(front.ahead)[home:]
        for time in np.linspace(0, until, stops + 1)[1:]:
            trials.advance(replicate, float(time))
            if not len(held := np.flatnonzero(window[..., members].any(axis=(1, 2)))):
                return np.nan
            # The bulk is kept in its place, so that the leaders have room.
            along = window[..., members].sum(axis=(1, 2))
            by = int(np.flatnonzero(along >= along.max() / 10)[-1]) - home
            places.append(passed + held[-1])
            window[:], passed = shifted(window, by, scattered(front.ahead)), passed + by
        return (places[-1] - places[stops * _SETTLING // (_SETTLING + _MEASURING) - 1]) / (
            _MEASURING * front.time_scale
        )

    speeds = trials.each("fronts", job, trials.run.replicates, speed)
    lasting, died = speeds[~np.isnan(speeds)], int(np.isnan(speeds).sum())
    basis = (
        f"cells of size {per_cell:.4g}"
        + f", {across} abreast" * (across > 1)
        + f"; {died} more died out" * bool(died)
    )
    return *(mean_interval(lasting) if len(lasting) else [np.nan] * 3), len(lasting), basis
