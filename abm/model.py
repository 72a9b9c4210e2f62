"""The Mesa model: individuals in continuous time, well mixed or on a grid."""

import itertools
import math
from bisect import bisect_right
from collections.abc import Mapping
from functools import partial
from math import floor
from numbers import Integral
from operator import attrgetter
from typing import Any

import mesa

from abm.bookkeeping.books import Books
from meanfield import Cause, Community, InputError, limits, with_parameters
from meanfield.errors import positive, whole

from .individual_rules import Individual, has_steps, prepare
from .max_population import AGENT_CEILING, automatic_max_population
from .offers.of_causes import list_offers
from .offers.of_formulas import TypedOffers
from .schedule import Schedule, carry_out
from .space import Space

_STEPS_FORESEEN = 1000  # in a model without an end time, to choose its max_population
_SAME_TIME = 1e-9  # of an interval: 3 × 0.1 is not quite 0.3
_NEVER = 1e-300  # as a total rate, it puts the next offer beyond any end time
_FEWEST_EVENTS_TO_REFIT = 200


class CommunityModel(Books):
    """Individuals that follow a community's stochastic law exactly.

    `step()` advances `now` by one output `interval`, event by event. Further keywords change parameters
    (`a12=0.5`), so `mesa.batch_run` can vary them. The model stops running at `until`, or with the status
    "overflow" once more than `max_population` are alive. With `record`, the dead are remembered too.

    The `datacollector` gathers the time and the counts at each step, with any `model_reporters` and
    `agent_reporters`. Mesa's `seed` is taken in place of `rng`.

    Examples:
        >>> import abm, meanfield
        >>> model = abm.CommunityModel(meanfield.model("dependent-prey"), size=10, until=1, rng=1)
        >>> model.counts
        {'prey': 5, 'predator': 10, 'host': 8}
        >>> model.run_model()
        >>> model.now
        1.0
    """

    def __init__(
        self,
        community: Community,
        *,
        size: float = 100,
        interval: float = 0.1,
        until: float | None = None,
        space: Space | None = None,
        agent: type[Individual] = Individual,
        max_population: int | None = None,
        record: bool = False,
        rng: Any = None,
        model_reporters: Mapping[str, Any] | None = None,
        agent_reporters: Mapping[str, Any] | None = None,
        **parameters: Any,
    ) -> None:
        # `seed` is not in the signature, or Mesa's batch_run would name its column that in place of `rng`.
        super().__init__(rng=_one_seed(rng, parameters.pop("seed", None)))
        self.community = community = with_parameters(community, parameters)
        self.size, self.interval = positive("size", size), positive("interval", interval)
        self.until = math.inf if until is None else positive("until", until)
        horizon = until or _STEPS_FORESEEN * interval
        if max_population is None:
            max_population = automatic_max_population(community, size, horizon, AGENT_CEILING)
        self.max_population = whole("max_population", max_population, 1, limits.POPULATION)
        self._open_books(space, record)
        if type(self) is CommunityModel and agent is Individual:  # a user's class may reach into Mesa
            self._unlisted = {}
        self._cumulative = [_NEVER]
        self._next_offer: float | None = None
        self._step_interval, self._agent_steps = math.inf, 0
        self._schedule = Schedule(community, horizon)
        self._begin_stretch()
        self._welcome(agent)
        self._found(agent)
        self._keep_to_schedule()
        self.datacollector = _collector(community, model_reporters or {}, agent_reporters or {})
        self.datacollector.collect(self)

    def step(self) -> None:
        """Advance by one `interval`, and collect data."""
        if self.running:
            end = self.steps * self.interval
            self._advance(self.until if end > self.until - _SAME_TIME * self.interval else end)
            self.datacollector.collect(self)

    def advance_to(self, end: float) -> None:
        """Run up to the time `end`, without collecting data."""
        self._advance(end)
        if len(getattr(self, "_event_list", ())) > 1:  # one is Mesa's own, for the next step
            raise InputError(
                "Mesa's scheduled events count time in steps and run only through model.step(); give the agent "
                "a step() and a step_interval instead, and let it look at self.age or self.model.now"
            )

    def _advance(self, end: float) -> None:
        self._check_agent_set()
        while self.status == "ok":
            self._run_events(min(self._next_agent_step(), self._schedule.next_change, end))
            if self._keep_to_schedule():
                continue
            # An event may have brought in the first class that has a step.
            if self.status != "ok" or self._next_agent_step() > end + _SAME_TIME * self.interval:
                break
            self._step_agents()
        self._house_newcomers()
        self._check_agent_set()
        self.running = self.status == "ok" and self.now < self.until

    def _keep_to_schedule(self) -> bool:
        """Begin each stretch that is due, with its intervention. True if there was one."""
        due = False
        while self.status == "ok" and self._schedule.is_due(self.now):
            due = True
            if intervention := self._schedule.move_on().intervention:
                carry_out(intervention, self)
            self._begin_stretch()
            self._list_offers()
        return due

    def _begin_stretch(self) -> None:
        stretch, self._changed_cells = self._schedule.current, None
        self._typed = TypedOffers(self, stretch) if stretch.law.typed else None

    def _run_events(self, end: float) -> None:
        """Every event up to the time `end`, by thinning (Lewis and Shedler 1979).

        An offer picks a slot for its actor and one for its partner, and lapses if either is empty. This loop is
        most of a run's time, so what it needs is kept in local names.
        """
        uniform, log, on_grid = self.random.random, math.log, self.grid is not None
        if self._stale or self._next_offer is None:
            self._refresh()
            self._next_offer = self.now - log(1 - uniform()) / self._cumulative[-1]
        when, offers, cumulative, scaled = self._next_offer, self._offers, self._cumulative, self._scaled
        total = cumulative[-1]
        while when <= end:
            self.now = when
            actors, partners, rule, cause, _ = offers[bisect_right(cumulative, uniform() * total)]
            slot = floor(uniform() * actors.slots)
            if slot < len(actors.members):
                actor = actors.members[slot]
                if cause is None:
                    rule(actor)
                elif partners is None:
                    if not scaled or self._accepts(actor, cause, None):
                        rule(actor)
                else:
                    nearby = partners.by_cell[actor._mesa_cell] if on_grid else partners.members
                    slot = floor(uniform() * (partners.local_slots if on_grid else partners.slots))
                    if slot < len(nearby) and (partner := nearby[slot]) is not actor:  # noqa: SIM102
                        if not scaled or self._accepts(actor, cause, partner):
                            rule(actor, partner)
                if self._stale:
                    if self.status != "ok":
                        return
                    self._refresh()
                    offers, cumulative, scaled = self._offers, self._cumulative, self._scaled
                    total, end = cumulative[-1], min(end, self._next_agent_step())
            when -= log(1.0 - uniform()) / total
        self._next_offer, self.now = when, max(self.now, end)

    def _accepts(self, actor: Individual, cause: Cause, partner: Individual | None) -> bool:
        factor = actor.rate_factor(cause, partner)
        if not 0 <= factor <= self._max_factor:
            raise InputError(
                f"{type(actor).__name__}.rate_factor returned {factor}, outside 0 to max_rate_factor = "
                f"{self._max_factor:g}; set max_rate_factor to the largest value that it can return"
            )
        return self.random.random() * self._max_factor < factor

    def _refresh(self) -> None:
        """Recompute the rates of offers after a population has outgrown its slots or shrunk well below."""
        self._house_newcomers()
        refit_cells = self.grid is not None and self.events >= self._next_refit
        for population in self._populations.values():
            population.fit_slots()
            if refit_cells:
                population.fit_local_slots()
        if refit_cells:  # it visits every cell, so it is done only once in that many events
            self._next_refit = (
                self.events + _FEWEST_EVENTS_TO_REFIT + len(self._cells) * len(self._populations)
            )
        rates = []
        for actors, partners, _, _, rate in self._offers:
            partner_slots = 1
            if partners:
                partner_slots = partners.slots if self.grid is None else partners.local_slots
            rates.append(rate * actors.slots * partner_slots)
        if self._typed:
            self._typed.refresh(refit=refit_cells)
            rates[-1] *= self._typed.ceiling
        self._cumulative = list(itertools.accumulate(rates)) if any(rates) else [_NEVER]
        self._stale = False

    def _next_agent_step(self) -> float:
        return (self._agent_steps + 1) * self._step_interval

    def _step_agents(self) -> None:
        """Everyone's `step` in a random order, then everyone's `advance`. Newborns wait for the next time."""
        self._agent_steps += 1
        agents = list(self.agents)
        self.random.shuffle(agents)
        for stage in ("step", "advance"):
            for agent in agents:
                if agent in self.agents and self.status == "ok":
                    getattr(agent, stage)()

    def _welcome(self, agent: Any) -> None:
        """Let a class's rules take part, beside those of the classes before it."""
        prepare(agent)
        if has_steps(agent):
            self._schedule_steps(agent)
        self._classes.append(agent)
        self._max_factor = max(each.max_rate_factor for each in self._classes)
        has_factors = any(each.rate_factor is not Individual.rate_factor for each in self._classes)
        self._scaled = has_factors or self._max_factor != 1
        self._list_offers()

    def _list_offers(self) -> None:
        community = self._schedule.current.community
        local_size = self.size / max(1, len(self._cells))
        offers = list_offers(community, list(self._populations.values()), self._classes, local_size)
        self._offers: list[tuple] = [(*offer,) for offer in offers]  # plain tuples unpack faster
        if self._typed:
            self._offers.append((self._typed, None, self._typed.offer, None, self._max_factor))
        self._stale = True

    def _schedule_steps(self, agent: type[Individual]) -> None:
        interval = agent.step_interval
        if interval is None and type(self).step is CommunityModel.step:
            raise InputError(
                f"{agent.__name__} has a step(), but time here is continuous. Set step_interval = 0.1 in the class "
                "to have it called that often, or step_interval = math.inf if you call it yourself"
            )
        if interval in (None, math.inf, self._step_interval):
            return
        if self._step_interval != math.inf:
            raise InputError(
                f"{agent.__name__}.step_interval must be {self._step_interval:g}, as in the other classes"
            )
        assert interval is not None
        self._step_interval, self._agent_steps = interval, floor(self.now / interval + _SAME_TIME)


def _one_seed(rng: Any, seed: Any) -> Any:
    """A NumPy integer, or the digits from a text box on Mesa's page, must act as the number itself."""
    if rng is not None and seed is not None:
        raise InputError("give rng or seed, not both")
    given = seed if rng is None else rng
    return (
        int(given) if isinstance(given, Integral) or (isinstance(given, str) and given.isdecimal()) else given
    )


def _collector(
    community: Community, model_reporters: Mapping[str, Any], agent_reporters: Mapping[str, Any]
) -> mesa.DataCollector:
    """No reporter of ours is a closure, so that the model can be pickled."""
    standard = {"time": "now"} | {name: partial(_count, name) for name in community.species}
    for name in standard.keys() & model_reporters.keys():
        raise InputError(f"the model reporter {name!r} is already collected; choose another name")
    by_agent = {
        name: attrgetter(each) if isinstance(each, str) else each for name, each in agent_reporters.items()
    }
    return mesa.DataCollector(
        model_reporters=standard | dict(model_reporters), agent_reporters=by_agent or None
    )


def _count(species: str, model: CommunityModel) -> int:
    return model.counts[species]
