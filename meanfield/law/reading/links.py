"""Which losses and gains of different equations are one event."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from meanfield.law.events.totals import whatever_the_values
from meanfield.law.formulas.expansion import Term, divided
from meanfield.law.formulas.symbolic.normal_form import Polynomial, normal_form, split, summed
from meanfield.law.formulas.tree import ONE, Formula, negated, total, unnamed

_MOST_COMBINED = 10  # gains, of which every set is tried against a loss


class Process(NamedTuple):
    change: Mapping[int, int]
    rate: Formula  # with the user's named quantities


@dataclass(frozen=True, eq=False)
class Entry:
    """A term of a species' equation, or a share of one."""

    species: int
    term: Term

    @cached_property
    def form(self) -> Polynomial:
        return normal_form(self.term.formula)

    @property
    def is_loss(self) -> bool:
        return self.term.coefficient < 0

    @property
    def magnitude(self) -> Formula:
        return self.term._replace(coefficient=abs(self.term.coefficient)).formula


class Match(NamedTuple):
    """As one, the `entries` would be these `processes`, and the term `rest` would be left of the first entry."""

    entries: list[Entry]
    processes: list[Process]
    rest: Term | None = None


class Flows:
    """All that changes the species, which shows whether a match is a transfer."""

    def __init__(self, processes: Sequence[Process], species: int) -> None:
        self._processes, self._species = processes, species
        self._gains = [
            (i, unnamed(rate)) for change, rate in processes for i, step in change.items() if step > 0
        ]

    def is_transfer(self, process: Process) -> bool:
        """Whether those who are lost become those who are gained, rather than being their food."""
        change, rate = process.change, unnamed(process.rate)
        losers, gainers = ([i for i, step in change.items() if way * step > 0] for way in (-1, 1))
        if not (losers and gainers):
            return False
        totals = self._totals[:, list(change)]
        if totals.any() and not (totals @ list(change.values())).round(9).any():
            return True
        return all(
            is_in_proportion(rate, i) or not self._breeds(i) or i in self._descendants(gainers)
            for i in losers
        )

    @cached_property
    def _totals(self) -> np.ndarray:
        return whatever_the_values(
            ((change, normal_form(rate)) for change, rate in self._processes), self._species
        )

    def _breeds(self, species: int) -> bool:
        return any(i == species and divided(rate, i) for i, rate in self._gains)

    def _descendants(self, ancestors: list[int]) -> set[int]:
        """Those whom they become or give birth to, in any number of steps."""
        found, waiting = set[int](), list(ancestors)
        while waiting:
            j = waiting.pop()
            new = {i for i, rate in self._gains if is_in_proportion(rate, j)} - found
            found |= new
            waiting += new
        return found


def is_in_proportion(rate: Formula, species: int) -> bool:
    """Whether it is that density times something that no density changes."""
    return rate.species == {species} and not (divided(rate, species) or rate).species


def matches(entries: list[Entry]) -> list[Match]:
    """No entry is in two of them. A term is matched whole if it can be, and otherwise share by share."""
    alike: dict[frozenset, list[Entry]] = defaultdict(list)
    for entry in entries:
        alike[frozenset(split(monomial).varying for monomial in entry.form)].append(entry)
    found: list[Match] = []
    for group in alike.values():
        if len({entry.species for entry in group}) > 1:
            found += _among(group)
    return found


def _among(group: list[Entry]) -> Iterator[Match]:
    """Brackets that were kept whole may match with both written as gains, as D*(y - x) and D*(x - y) do."""
    free = sorted(group, key=lambda entry: not entry.is_loss)
    for find in (_adding_up, _the_same, _by_shares, _with_a_share_lost):
        for loss in list(free):
            others = [entry for entry in free if entry.species != loss.species]
            if loss in free and loss.form and (match := find(loss, others)):
                free = [entry for entry in free if entry not in match.entries]
                yield match


def _cancel(entries: Sequence[Entry]) -> bool:
    return not summed((1, entry.form) for entry in entries)


def _one_each(entries: list[Entry]) -> list[Entry]:
    return list({entry.species: entry for entry in entries[::-1]}.values())[::-1]


def _the_same(loss: Entry, others: list[Entry]) -> Match | None:
    """Further species may lose or gain at that rate too, as two do that form a pair."""
    gains = _one_each([entry for entry in others if _cancel([loss, entry])])
    if not gains:
        return None
    fellows = [entry for entry in others if _cancel([gains[0], entry])]
    losses = [
        loss,
        *_one_each([entry for entry in fellows if all(entry.species != e.species for e in gains)]),
    ]
    change = {entry.species: -1 for entry in losses} | {entry.species: 1 for entry in gains}
    rate = loss.magnitude if loss.is_loss else gains[0].magnitude
    return Match([*losses, *gains], [Process(dict(sorted(change.items())), rate)])


def _adding_up(loss: Entry, others: list[Entry]) -> Match | None:
    gains = [entry for entry in others if not entry.is_loss]
    if not loss.is_loss or any(_cancel([loss, gain]) for gain in gains):
        return None
    for count in range(2, len(gains) + 1) if len(gains) <= _MOST_COMBINED else [len(gains)]:
        for chosen in combinations(gains, count):
            if _cancel([loss, *chosen]):
                return Match([loss, *chosen], [_moving(loss, gain) for gain in chosen])
    return None


def _by_shares(loss: Entry, others: list[Entry]) -> Match | None:
    """As in -0.5*x - 0.1*x, which is one term by now."""
    taken: list[Entry] = []
    left = []
    for share in loss.term.shares if loss.is_loss else ():
        part = Entry(loss.species, Term(share, loss.term.powers))
        gain = next((entry for entry in others if entry not in taken and _cancel([part, entry])), None)
        taken += [gain] if gain else []
        left += [] if gain else [share]
    if not taken:
        return None
    rest = Term(sum(left), loss.term.powers) if left else None
    return Match([loss, *taken], [_moving(loss, gain) for gain in taken], rest)


def _with_a_share_lost(loss: Entry, others: list[Entry]) -> Match | None:
    """Of those who leave at g*I, the gain (1 - f)*g*I takes all but the share f."""
    if not (loss.is_loss and is_in_proportion(unnamed(loss.magnitude), loss.species)):
        return None
    for gain in others:
        for bracket, power in gain.term.powers:
            if bracket.kind == "+" and bracket.is_constant and power == 1 and bracket.parts[0] is ONE:
                lost = total(map(negated, bracket.parts[1:]))
                rest = Term(loss.term.coefficient, ((lost, 1), *loss.term.powers))
                if not summed([(1, loss.form), (1, gain.form), (-1, normal_form(rest.formula))]):
                    return Match([loss, gain], [_moving(loss, gain)], rest)
    return None


def _moving(loss: Entry, gain: Entry) -> Process:
    return Process(dict(sorted({loss.species: -1, gain.species: 1}.items())), gain.magnitude)
