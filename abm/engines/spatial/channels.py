"""The hops and the mass-action events as one list. Each comes at a coefficient times one count or two."""

from typing import NamedTuple

import numpy as np

from abm.engines.compiling import inlined
from abm.engines.in_places.hops import Hops
from abm.engines.in_places.rates import LocalRates
from meanfield.law.community import Floats, Ints
from meanfield.law.events.mass_action import BIRTH

# A place's row, whose rate is at most AT_MOST. With up to four species it is one cache line.
HELD, AT_MOST, KIND, OF_FORMULAS, COUNTS = range(5)
_ALWAYS_SUMMED = 4  # counts, since a loop of unknown length takes longer to set up
CHANNEL = np.dtype(
    [(name, np.int64) for name in ("species", "partner", "if_it_hops")]
    + [(name, np.float64) for name in ("has_partner", "beside", "change", "arrival", "rises")]
)


class Channels(NamedTuple):
    """A channel's second factor is `has_partner` times the partner's count, plus `beside`. `if_it_hops` is a mask."""

    each: np.ndarray
    coefficients: Floats  # (kind, channel)
    gains: (
        Floats  # (kind × species, 1 and then the partners): what one more individual adds to a place's rate
    )
    kind: Ints  # of each place
    species: int

    @classmethod
    def of(cls, rates: LocalRates, hops: Hops) -> "Channels":
        """On a network each patch is a kind of its own, since it has its own links."""
        own, paired, kind, leaving = rates.own, rates.paired, rates.kind, hops.leaving[:1]
        if not hops.degree:
            own, paired, kind, leaving = own[kind], paired[kind], np.arange(len(kind)), hops.leaving
        n = len(hops.rates)
        moves = np.broadcast_to(leaving[:, None] * hops.rates, own[:, 0].shape)
        listed = [((i, i, -1, 0, 1, -1, 1, 1), moves[:, i]) for i in np.flatnonzero(moves.any(axis=0))]
        for side, i, j in np.argwhere(
            np.concatenate([paired.max(axis=0), own.max(axis=0)[..., None]], axis=2)
        ):
            effects = (1, 0, 1) if side == BIRTH else (-1, 0, 0)
            if j == n:
                listed.append(((i, i, 0, 0, 1, *effects), own[:, side, i]))
            else:  # nobody meets itself
                listed.append(((i, j, 0, 1, -int(i == j), *effects), paired[:, side, i, j]))
        both = paired.sum(axis=1)
        gains = np.concatenate([(own.sum(axis=1) + moves)[..., None], both + both.swapaxes(1, 2)], axis=2)
        gains = np.pad(gains.reshape(-1, n + 1), ((0, 0), (0, max(_ALWAYS_SUMMED - n, 0))))
        coefficients = np.reshape([column for _, column in listed], (len(listed), len(own))).T.copy()
        return cls(np.array([channel for channel, _ in listed], CHANNEL), coefficients, gains, kind, n)


@inlined
def channel_at(channels: Channels, row: Floats, target: float) -> tuple[int, float]:
    """How many channels lie below the target, and the total rate of all. A position without a sign spares a test."""
    below, total, coefficients = 0, 0.0, channels.coefficients[np.uint64(np.int64(row[KIND]))]
    for k in range(len(channels.each)):
        each = channels.each[k]
        second = each.has_partner * row[np.uint64(COUNTS + each.partner)] + each.beside
        total += coefficients[k] * row[np.uint64(COUNTS + each.species)] * second
        below += target >= total
    return below, total


@inlined
def gain(channels: Channels, row: Floats, species: int) -> float:
    kind = np.int64(row[KIND]) if len(channels.coefficients) > 1 else 0
    form = channels.gains[np.uint64(kind * channels.species + species)]
    value = (form[0] + form[1] * row[COUNTS]) + (form[2] * row[COUNTS + 1] + form[3] * row[COUNTS + 2])
    value += form[4] * row[COUNTS + 3]
    for j in range(_ALWAYS_SUMMED, channels.species):
        value += form[1 + j] * row[COUNTS + j]
    return value
