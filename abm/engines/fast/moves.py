"""The table of events gathered into moves. All events that change the counts alike are one move."""

from typing import Any, NamedTuple

import numpy as np

from abm.engines.compiling import inlined
from abm.engines.scalar.formula_events import (
    Code,
    FormulaEvents,
    are_sound,
    as_arrays,
    as_code,
    evaluate,
    output,
    parameter_registers,
)
from abm.engines.task import Events
from meanfield.law.community import Floats, Ints
from meanfield.law.events.propensities import bounds_in_a_box

from .walk import Walk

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
    shares: np.ndarray  # of the formula events in the moves. A term has one for each sign.
    formulas: FormulaEvents
    bounds: Code  # a tape that reads the box
    box: Floats  # the lowest counts, the highest, and the first and last time
    places: Ints  # of each of the events' numbers: its move, its pair and its register in each tape, or -1

    def with_own_work_space(self) -> "Table":
        """For one thread."""
        rates, ceilings, bounds = (
            code._replace(registers=code.registers.copy())
            for code in (self.formulas.rates, self.formulas.ceilings, self.bounds)
        )
        formulas = self.formulas._replace(rates=rates, ceilings=ceilings)
        return self._replace(moves=self.moves.copy(), formulas=formulas, bounds=bounds, box=self.box.copy())


def table_of_moves(events: Events, size: float) -> Table:
    """The causes' moves are in the order of a lane's edges."""
    numbers: dict[tuple, int] = {}
    own: dict[int, float] = {}
    paired: dict[int, list] = {}
    propensities, positions = events.propensities, {}
    for k, cause in sorted(
        enumerate(events.causes), key=lambda each: (each[1].species, not each[1].is_birth)
    ):
        move = numbers.setdefault(((cause.species, 1 if cause.is_birth else -1),), len(numbers))
        positions[k] = move, len(paired.get(move, []))
        if cause.partner is None:
            own[move] = cause.rate
        else:
            paired.setdefault(move, []).append(
                (cause.partner, cause.rate / size, cause.partner == cause.species)
            )
    shares = []
    for k, event in enumerate(propensities.table):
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
    in_a_box = bounds_in_a_box(propensities.table)
    places = np.full((len(positions) + len(propensities.constants), 5), -1)
    for k, (move, rank) in positions.items():
        places[k, :2] = (
            (move, -1) if events.causes[k].partner is None else (-1, moves["first_pair"][move] + rank)
        )
    for column, tape in enumerate(
        (propensities.program.rates, propensities.program.ceilings, in_a_box), start=2
    ):
        places[len(positions) :, column] = parameter_registers(tape)
    return Table(
        moves, np.array(pairs, _PAIR), np.array(changes, _CHANGE), np.array(shares, _SHARE), as_arrays(propensities),
        as_code(in_a_box, propensities.constants),
        np.zeros(2 * len(propensities.table.species) + 2), places,
    )  # fmt: skip


@inlined
def take_numbers(table: Table, numbers: Floats, row: int) -> None:
    """Of one replicate, where the events vary."""
    places = table.places
    for k in range(len(places)):
        if places[k, 0] >= 0:
            table.moves[places[k, 0]].own = numbers[row, k]
        if places[k, 1] >= 0:
            table.pairs[places[k, 1]].rate = numbers[row, k]
        if places[k, 2] >= 0:
            table.formulas.rates.registers[places[k, 2]] = numbers[row, k]
        if places[k, 3] >= 0:
            table.formulas.ceilings.registers[places[k, 3]] = numbers[row, k]
        if places[k, 4] >= 0:
            table.bounds.registers[places[k, 4]] = numbers[row, k]


@inlined
def write_rates(table: Table, counts: np.ndarray, time: float) -> float:
    """Returns their total, which is not a number if one is faulty."""
    total = 0.0
    for move in table.moves:
        move.rate = _of_causes(move, table.pairs, counts)
        total += move.rate
    if len(table.shares) and not are_sound(table.formulas, counts, time):
        return np.nan
    for share in table.shares:
        rate = max(share.sign * output(table.formulas.rates, share.event), 0.0)
        table.moves[share.move].rate += rate
        total += rate
    return total


@inlined
def write_bounds(table: Table) -> bool:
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
        if not (-np.inf < low <= high < np.inf and (low >= 0 or share.is_term or table.formulas.is_timed)):
            return False
        table.moves[share.move].floor += max(min(share.sign * low, share.sign * high), 0.0)
        table.moves[share.move].ceiling += max(share.sign * low, share.sign * high, 0.0)
    return True


@inlined
def offers_at(table: Table, counts: np.ndarray) -> float:
    """A bound on the total rate at these counts, through the whole segment. It is not a number if one is faulty."""
    total = 0.0
    for move in table.moves:
        move.floor = 0
        total += _of_causes(move, table.pairs, counts)
    if len(table.shares):
        evaluate(table.formulas.ceilings, counts, 0.0)
    for share in table.shares:
        ceiling = output(table.formulas.ceilings, share.event) if share.sign > 0 else 0.0
        total += ceiling if 0 <= ceiling < np.inf else np.nan
    return total


@inlined
def _of_causes(move: Any, pairs: np.ndarray, counts: np.ndarray) -> float:
    each = move.own
    for k in range(move.first_pair, move.end_of_pairs):
        each += pairs[k].rate * (counts[pairs[k].partner] - pairs[k].oneself)
    return each * counts[move.actor]


@inlined
def pick(table: Table, target: float) -> int:
    """The move in whose rate above its floor the target falls, if any."""
    for k in range(len(table.moves)):
        target -= max(table.moves[k].rate - table.moves[k].floor, 0.0)
        if target < 0:
            return k
    return NOTHING


@inlined
def fire(table: Table, move: int, walk: Walk, counts: np.ndarray, present: np.ndarray) -> bool:
    """True if a species has lost its last member."""
    lost = False
    walk.events += move != NOTHING
    for change in table.changes:
        step = change.step * (change.move == move)
        counts[change.species] += step
        if step != 0 and counts[change.species] == 0:
            lost = present[change.species] = True  # it may have arrived since it was last looked at
    return lost
