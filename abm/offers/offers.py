"""Everything that a model offers to its individuals, and how often."""

from collections.abc import Callable
from itertools import accumulate

from abm.bookkeeping.census import CensusModel
from abm.bookkeeping.population import Population
from abm.individual_rules import rule_for
from meanfield import Cause
from meanfield.law.causes import causes
from meanfield.law.events.propensities import Propensities
from meanfield.law.timeline import Segment

from .by_cell import CellOffers
from .hops import hop_offer

NEVER = 1e-300  # as a total rate, it puts the next offer beyond any end time

#: Who may act, who may be the partner, the rule, the cause if there is just one, and the rate for each such pair.
#: A plain tuple unpacks fastest.
Offer = tuple[Population | CellOffers, Population | None, Callable[..., None], Cause | None, float]


class Offers:
    """A hop or a mass-action event has a constant rate for each individual, and is offered to a population's slots.

    The rate of any other event is a formula of a cell's counts, so it is offered to the cells, last in the `table`.
    """

    def __init__(self, model: CensusModel, segment: Segment, local_rates: Propensities | None) -> None:
        self._model, self._segment, self._is_local = model, segment, bool(local_rates)
        has_formulas = local_rates.table if local_rates else segment.law.formula_events
        self.by_cell = CellOffers(model, segment, local_rates) if has_formulas else None
        self.table: list[Offer] = []
        self.cumulative = [NEVER]
        self.to_slots = self.to_cells = (
            0.0  # the total rate of the former; and the latter's for a ceiling of 1
        )

    def write_table(self) -> None:
        """Births and deaths are offered often enough for the largest `max_rate_factor` among the model's classes."""
        model, populations = self._model, list(self._model._populations.values())
        (hop, weight), local_size = hop_offer(model), model.size / max(1, len(model._cells))
        self.table = [
            (each, None, hop, None, each.hop_rate * weight) for each in populations if each.hop_rate * weight
        ]
        for cause in () if self._is_local else causes(self._segment.community):
            partners = None if cause.partner is None else populations[cause.partner]
            rate = model._max_factor * cause.rate / (local_size if partners else 1)
            self.table.append(
                (populations[cause.species], partners, rule_for(cause, model._classes), cause, rate)
            )
        if self.by_cell:
            self.by_cell.choose_rules()
            self.table.append((self.by_cell, None, self.by_cell.offer, None, model._max_factor))

    def weigh(self, *, refit: bool) -> None:
        """After the slots have changed. With `refit`, the cells' ceiling may come down too."""
        rates, on_grid = [], self._model.grid is not None
        for actors, partners, _, _, rate in self.table:
            partner_slots = 1
            if partners:
                partner_slots = partners.local_slots if on_grid else partners.slots
            rates.append(rate * actors.slots * partner_slots)
        if self.by_cell:
            self.to_cells = rates[-1]
            rates[-1] *= self.by_cell.refresh(refit)
        self.cumulative = list(accumulate(rates)) or [0.0]
        self.to_slots = self.cumulative[-2] if len(rates) > 1 else 0.0
        self.cumulative[-1] = self.cumulative[-1] or NEVER
