"""What the law expects to happen next on a landscape, given the counts in every place.

These are the exact rates among whole individuals, with no expansion, so they hold however few share a place.
"""

from typing import NamedTuple

import numpy as np

from meanfield.errors import NotApplicableError
from meanfield.law.community import Floats
from meanfield.law.events.propensities import AT_ONCE, Propensities, constants_through
from meanfield.law.landscape.timeline import LandscapeTimeline

_TRIAL_STATES = 200


class Expected(NamedTuple):
    """Each is shaped (frame, species). All but `pairs` and `pace` are for unit time."""

    slope: Floats  # of the total count
    noise: Floats  # the variance that it gains
    pairs: Floats  # that share a place, each over that place's share of the area
    slope_of_pairs: Floats
    events: Floats  # hops included
    pace: Floats  # the inverse of a time scale, at the landscape's mean densities


def expected(timeline: LandscapeTimeline, size: float, times: Floats, frames: np.ndarray) -> Expected:
    """While the timeline's present values hold. `frames` are counts by time, place and species."""
    landscape, driven = timeline.landscape, timeline.driven
    places, table, values = landscape.places, driven.table, driven.values(timeline.local_values)
    counts, moments = (
        np.moveaxis(frames, 2, 0).astype(float),
        np.broadcast_to(times[:, None], frames.shape[:2]),
    )
    constants = constants_through(table, values, size / places.parts, np.zeros((2, len(places))))
    rates = Propensities(table, driven.values({}), size).with_constants(constants).rates(counts, moments)
    changes = table.stoichiometry.T
    drift, noise = np.tensordot(changes, rates, 1), np.tensordot(changes**2, np.abs(rates), 1)
    hop_rates = landscape.hop_rates[:, None, None]
    moves = hop_rates * (places.hops @ counts.reshape(-1, len(places)).T).T.reshape(counts.shape)
    leaving, lost = -hop_rates * places.hops.diagonal() * counts, -moves.sum(axis=2) * places.is_lethal
    of_pairs = (2 * counts - 1) * drift + noise + 2 * (counts * moves + leaving)
    pace = driven.constant.law.drift.pace(counts.sum(axis=2) / size, times)
    columns = (
        drift.sum(axis=2) - lost, noise.sum(axis=2) + lost, (counts * (counts - 1)) @ places.parts,
        of_pairs @ places.parts, (noise + leaving).sum(axis=2), pace,
    )  # fmt: skip
    return Expected(*(each.T for each in columns))


def refuse_instant_events(timeline: LandscapeTimeline, size: float) -> None:
    """The counts never show a state that is left at once, so its events would be missed."""
    driven = timeline.driven
    if any(event.is_singular for event in driven.table):
        counts = np.random.default_rng(0).integers(0, 3, (len(driven.species), _TRIAL_STATES)).astype(float)
        rates = Propensities(driven.table, driven.values({}), size / len(timeline.landscape.places)).rates(
            counts, 0.618
        )
        if (np.abs(rates) >= AT_ONCE).any():
            raise NotApplicableError(
                "some events happen at once where a species is absent, and no forecast follows those"
            )
