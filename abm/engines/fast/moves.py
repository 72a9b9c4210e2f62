"""The table of events gathered into moves. All events that change the counts alike are one move."""

from typing import Any, NamedTuple

import numpy as np

from abm.engines.compiling import inlined
from abm.engines.scalar.typed_events import (
    CEILINGS,
    IS_TIMED,
    RATES,
    are_sound,
    as_arrays,
    as_code,
    evaluate,
    output,
)
from meanfield.law.causes import causes
from meanfield.law.community import Floats
from meanfield.law.events.in_counts import CountRates, bounds_in_a_box
from meanfield.law.timeline import Stretch

NOTHING = -1  # in place of a move
# Positions are unsigned, since Numba would test a signed one for being negative at every use.
_CHANGE = np.dtype([("move", np.uint32), ("species", np.uint32), ("step", float)])
_PAIR = np.dtype([("partner", np.uint64), ("rate", float), ("oneself", float)])
_SHARE = np.dtype([("move", np.uint32), ("event", np.uint32), ("sign", float), ("is_term", float)])
_MOVE = np.dtype(
    [("actor", np.uint64), ("first_pair", np.uint32), ("end_of_pairs", np.uint32)]
    + [(name, float) for name in ("own", "gain", "rate", "floor", "ceiling", "allowed", "fired")]
)


class Table(NamedTuple):
    """A move's causes give it a rate for each of its `actor` species: its `own`, and one for each of its `pairs`.

    Its `gain` is the most that it adds to the population. Its fields from `rate` on are work space.
    """

    moves: np.ndarray
    pairs: np.ndarray
    changes: np.ndarray
    shares: np.ndarray  # of the typed events in the moves. A term has one for each sign.
    typed: tuple
    bounds: tuple  # a tape that reads the box
    box: Floats  # the lowest counts, the highest, and the first and last time

    def with_own_work_space(self) -> "Table":
        """For one thread."""
        rates, ceilings, *others = self.typed
        rates, ceilings, bounds = (
            (code, values.copy(), outputs) for code, values, outputs in (rates, ceilings, self.bounds)
        )
        return self._replace(
            moves=self.moves.copy(), typed=(rates, ceilings, *others), bounds=bounds, box=self.box.copy()
        )


def table_of_moves(stretch: Stretch, typed: CountRates, size: float) -> Table:
    """The causes' moves are in the order of a lane's edges."""
    numbers: dict[tuple, int] = {}
    own: dict[int, float] = {}
    paired: dict[int, list] = {}
    for cause in sorted(causes(stretch.community), key=lambda cause: (cause.species, not cause.is_birth)):
        move = numbers.setdefault(((cause.species, 1 if cause.is_birth else -1),), len(numbers))
        if cause.partner is None:
            own[move] = cause.rate
        else:
            paired.setdefault(move, []).append(
                (cause.partner, cause.rate / size, cause.partner == cause.species)
            )
    shares = []
    for k, event in enumerate(typed.table):
        for sign in (1, -1) if event.is_term else (1,):
            change = tuple((i, sign * step) for i, step in event.change.items())
            shares.append((numbers.setdefault(change, len(numbers)), k, sign, event.is_term))
    moves = np.zeros(len(numbers), _MOVE)
    pairs: list[tuple] = []
    for change, move in numbers.items():
        first, gain = len(pairs), max(sum(step for _, step in change), 0)
        pairs += paired.get(move, [])
        moves[move] = (change[0][0], first, len(pairs), own.get(move, 0), gain, 0, 0, 0, 0, 0)
    changes = [(move, i, step) for change, move in numbers.items() for i, step in change]
    return Table(
        moves, np.array(pairs, _PAIR), np.array(changes, _CHANGE), np.array(shares, _SHARE), as_arrays(typed),
        as_code(bounds_in_a_box(typed.table), typed.constants), np.zeros(2 * len(typed.table.species) + 2),
    )  # fmt: skip


@inlined
def write_rates(table: Any, counts: Any, time: float) -> float:
    """Returns their total, which is not a number if one is faulty."""
    total = 0.0
    for move in table.moves:
        move.rate = _of_causes(move, table.pairs, counts)
        total += move.rate
    if len(table.shares) and not are_sound(table.typed, counts, time):
        return np.nan
    for share in table.shares:
        rate = max(share.sign * output(table.typed[RATES], share.event), 0.0)
        table.moves[share.move].rate += rate
        total += rate
    return total


@inlined
def write_bounds(table: Any) -> bool:
    """Each move's floor and ceiling within the box. False if a rate may be faulty there."""
    n = len(table.box) // 2 - 1
    for move in table.moves:  # a cause's rate rises with every count
        move.floor = _of_causes(move, table.pairs, table.box)
        move.ceiling = _of_causes(move, table.pairs, table.box[n:])
    if len(table.shares):
        evaluate(table.bounds, table.box, 0.0)
    for share in table.shares:
        low, high = output(table.bounds, 2 * share.event), output(table.bounds, 2 * share.event + 1)
        # The bounds of a rate that depends on time and touches zero are below it, however short the time.
        if not (-np.inf < low <= high < np.inf and (low >= 0 or share.is_term or table.typed[IS_TIMED])):
            return False
        table.moves[share.move].floor += max(min(share.sign * low, share.sign * high), 0.0)
        table.moves[share.move].ceiling += max(share.sign * low, share.sign * high, 0.0)
    return True


@inlined
def offers_at(table: Any, counts: Any) -> float:
    """A bound on the total rate at these counts, through the whole stretch. It is not a number if one is faulty."""
    total = 0.0
    for move in table.moves:
        move.floor = 0
        total += _of_causes(move, table.pairs, counts)
    if len(table.shares):
        evaluate(table.typed[CEILINGS], counts, 0.0)
    for share in table.shares:
        ceiling = output(table.typed[CEILINGS], share.event) if share.sign > 0 else 0.0
        total += ceiling if 0 <= ceiling < np.inf else np.nan
    return total


@inlined
def _of_causes(move: Any, pairs: Any, counts: Any) -> float:
    each = move.own
    for k in range(move.first_pair, move.end_of_pairs):
        each += pairs[k].rate * (counts[pairs[k].partner] - pairs[k].oneself)
    return each * counts[move.actor]


@inlined
def pick(table: Any, target: float) -> int:
    """The move in whose rate above its floor the target falls, if any."""
    for k in range(len(table.moves)):
        target -= max(table.moves[k].rate - table.moves[k].floor, 0.0)
        if target < 0:
            return k
    return NOTHING


@inlined
def fire(table: Any, move: int, walk: Any, counts: Any, present: Any) -> bool:
    """True if a species has lost its last member."""
    lost = False
    walk.events += move != NOTHING
    for change in table.changes:
        step = change.step * (change.move == move)
        counts[change.species] += step
        if step != 0 and counts[change.species] == 0:
            lost = present[change.species] = True  # it may have arrived since it was last looked at
    return lost
