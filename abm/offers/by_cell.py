"""The offers of events whose rates are formulas of the counts in a cell."""

from bisect import bisect_right
from collections.abc import Sequence
from math import inf, isfinite
from operator import itemgetter
from typing import Any

from mesa.discrete_space import Cell

from abm.bookkeeping.census import CensusModel
from meanfield.law.events.propensities import AT_ONCE, Propensities
from meanfield.law.timeline import Segment

from .participants import Happening, happen_at_once, happenings


class CellOffers:
    """Every cell is offered events at `ceiling`, the highest of the cells' totals, and the offers are thinned.

    To the model's loop it is a population whose `members` are the cells. Without a grid, the one cell is None.
    With `local_rates`, cells differ in their laws, and all events are offered this way.
    """

    def __init__(self, model: CensusModel, segment: Segment, local_rates: Propensities | None) -> None:
        self._model, self._community, law = model, segment.community, segment.law
        self.members: list[Cell | None] = [*model._cells] or [None]
        self.slots, self.ceiling, self._is_local = len(self.members), 0.0, bool(local_rates)
        self._propensities = local_rates or Propensities(
            law.formula_events, law.values, model.size / self.slots, segment.forcing
        )
        self._table = self._propensities.table
        self._by_kind: dict[int, Propensities] = {}
        self._count, self._random = len(self._table), model.random
        self._timed = self._propensities.program.each_timed_rate
        self._always_taken = {
            k for k, event in enumerate(self._table) if not (event.is_singular or k in self._timed)
        }
        self._may_be_negative = self._table.is_timed or not self._table.are_terms.all()
        self._evaluate = None if local_rates else self._propensities.edges.numbers
        self._edges: dict[Cell | None, Sequence[float]] = {}  # as `Program.edges`
        self._totals = model._totals = [float(count) for count in model.counts.values()]
        self._happenings: list[tuple[Happening, Happening]] = []
        self._changed = model._changed_cells = dict.fromkeys(self.members)

    def choose_rules(self) -> None:
        self._happenings = happenings(self._model, self._community, self._table)

    def refresh(self, refit: bool) -> float:
        """In the cells that have changed. Returns the ceiling."""
        count, changed = self._count, self._changed
        while changed:
            cell = changed.popitem()[0]
            counts = self._totals if cell is None else self._counts(cell)
            self._edges[cell] = edges = (self._evaluate or self._rates_in(cell).edges.numbers)(counts)
            total = edges[count - 1]
            if not total < inf or (self._may_be_negative and min(edges[count : 2 * count]) < 0):
                raise self._rates_in(cell).fault(counts, self._model.now)
            if self.slots == 1 or total > self.ceiling:
                self.ceiling = total
        if refit:
            self.ceiling = max(map(itemgetter(count - 1), self._edges.values()))
        return self.ceiling

    def offer(self, cell: Cell | None) -> None:
        edges, count, model = self._edges[cell], self._count, self._model
        target = self._random.random() * self.ceiling
        k = bisect_right(edges, target, 0, count)
        most = model.events + 1  # one event, however many it changes
        if k in self._always_taken:
            self._happenings[k][edges[2 * count + k] < 0](cell)
        elif k < count:
            rate = self._rate_now(k, cell) if k in self._timed else edges[2 * count + k]
            if target >= (edges[k - 1] if k else 0) + abs(rate):
                return
            if abs(rate) >= AT_ONCE and self._table.events[k].is_singular:
                happen_at_once(model, self._table.events[k], rate > 0, cell)
            else:
                self._happenings[k][rate < 0](cell)
        if model.events > most:
            model.events = most

    def _rate_now(self, k: int, cell: Cell | None) -> float:
        counts, now = self._totals if cell is None else self._counts(cell), self._model.now
        (rate,) = self._rates_in(cell).of_timed_events[k].numbers(counts, now)
        if not (isfinite(rate) and (rate >= 0 or self._table.events[k].is_term)):
            raise self._rates_in(cell).fault(counts, now)
        return rate

    def _rates_in(self, cell: Any) -> Propensities:
        if not (self._is_local and self._model._landscape):
            return self._propensities
        if (kind := self._model._landscape.kinds[1][cell.number]) not in self._by_kind:
            self._by_kind[kind] = self._propensities.with_constants(self._propensities.constants[:, kind])
        return self._by_kind[kind]

    def _counts(self, cell: Cell) -> list[float]:
        return [float(len(each.by_cell[cell])) for each in self._model._populations.values()]
