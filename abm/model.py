"""The Mesa model: individuals in continuous time, well mixed or on a landscape."""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping
from math import floor
from numbers import Integral
from typing import Any

from abm.bookkeeping.census import CensusModel
from abm.bookkeeping.mesa_internals import has_scheduled_events, show_the_last_step_to_batch_run
from abm.own_rules.parameters import attributes, attributes_of, split_off
from abm.own_rules.slips import warn_of_slips
from meanfield import Community, InputError, limits, with_parameters
from meanfield.errors import positive, whole
from meanfield.law.changes.possibility import check_run
from meanfield.law.changes.timelines import weather_keys
from meanfield.law.community import CommunityLike, as_community, setting
from meanfield.law.landscape.landscape import placed, refuse_the_mapped
from meanfield.law.landscape.space import Space, as_space
from meanfield.text import some

from .individual_rules import RULE_NAMES, Individual, has_steps, prepare, takes_values
from .max_population import AGENT_CEILING, automatic_max_population
from .offers.offers import NEVER, Offers
from .reporters import collector
from .schedule import LandscapeSchedule, OwnTimeline, Schedule

_STEPS_FORESEEN = 1000  # in a model without an end time, to choose its max_population
SAME_TIME = 1e-9  # of an interval: 3 × 0.1 is not quite 0.3
_FEWEST_EVENTS_TO_REFIT = 200


class CommunityModel(CensusModel):
    """Individuals that follow a community's stochastic law exactly.

    `step()` advances `now` by one `interval`, event by event. `agent` is a subclass of `Individual`, or one for
    each of some species by name. Further keywords change parameters (`a12=0.5`, or `agent.NAME` for a number in the
    agent's class), so `mesa.batch_run` and `SolaraViz` can vary them. The model stops running at `until`, or with
    the status "overflow" once more than `max_population` are alive. With `record`, the dead are remembered too.

    The `datacollector` gathers the time and the counts at each step, with any `model_reporters` and
    `agent_reporters`. Mesa's `seed` is taken in place of `rng`. A scenario gives its size, end time,
    space, seed and `max_population` unless they are given here; otherwise the size is 100.

    With a `space`, `grid` is Mesa's grid or `Network`, and its cells have the values of any maps as attributes.

    With an environment, `weather` may give a seed and a replicate, whose weather the model then has. The attribute of
    that name holds the present value of each parameter that changes.

    Examples:
        >>> import syneco
        >>> model = syneco.CommunityModel(syneco.model("dependent-prey"), size=10, until=1, rng=1)
        >>> model.counts
        {'prey': 5, 'predator': 10, 'host': 8}
        >>> model.run_model()
        >>> model.now
        1.0
    """

    #: Takes an ensemble's samples that fall within a step, and says where the step ends.
    _on_the_way_to: Callable[[float], float] | None = None

    def __init__(
        self,
        community: CommunityLike,
        *,
        size: float | None = None,
        interval: float = 0.1,
        until: float | None = None,
        space: Space | None = None,
        agent: type[Individual] | Mapping[str, type[Individual]] = Individual,
        max_population: int | None = None,
        record: bool = False,
        rng: Any = None,
        model_reporters: Mapping[str, Any] | None = None,
        agent_reporters: Mapping[str, Any] | None = None,
        weather: tuple[int, int] | None = None,
        **kwargs: Any,  # the only name under which the SolaraViz of Mesa 3.3 allows them
    ) -> None:
        rng, size = _one_seed(rng, kwargs), setting(community, "size", size, 100.0)
        if as_community(community) is not community:
            assert not isinstance(community, Community)
            run, space = community.run, space or community.space
            until, rng = run.until if until is None else until, run.seed if rng is None else rng
            max_population = run.max_population if max_population is None else max_population
            kwargs = {**community.agent_parameters, **kwargs}
        super().__init__(rng=rng)
        self._given_rng = rng
        of_agents, of_community = split_off(kwargs, as_community(community))
        space = as_space(space)
        refuse_the_mapped(as_community(community), space, of_community)
        community = with_parameters(as_community(community), of_community)
        self.community = community = placed(community, space, positive("size", size))
        self.size, self.interval = positive("size", size), positive("interval", interval)
        self.until = math.inf if until is None else positive("until", until)
        horizon = until or _STEPS_FORESEEN * interval
        if max_population is None:
            max_population = automatic_max_population(community, size, horizon, AGENT_CEILING)
        self.max_population = whole("max_population", max_population, 1, limits.POPULATION)
        agents = _class_of_each_species(agent, community)
        classes = list(dict.fromkeys(agents))
        self._has_class_by_species = isinstance(agent, Mapping)
        self._attributes = attributes(of_agents, classes, type(self))
        for each in classes:
            if of_agents and not takes_values(each):
                raise InputError(
                    f"{min(of_agents)} cannot be set, since {each.__name__} has a __new__ of its own"
                )
        self._start_census(agents, space, record)
        if type(self) is CommunityModel and classes == [Individual]:  # a user's class may reach into Mesa
            self._unlisted = {}
        self._next_offer: float | None = None
        self._step_interval, self._agent_steps = math.inf, 0
        has_local_laws = bool(self._landscape and not self._landscape.has_one_law)
        if community.formulas.has_timeline or has_local_laws:
            check_run(community, until or 0, 1, len(self._cells))
            is_seed = isinstance(rng, int) and rng >= 0
            seed, replicate = weather or (rng if is_seed else int(self.rng.integers(2**63)), 0)
            self._schedule: Schedule = (LandscapeSchedule if has_local_laws else OwnTimeline)(
                self, horizon, weather_keys(seed, range(replicate, replicate + 1))
            )
        else:
            self._schedule = Schedule(self, horizon)
        self._begin_segment()
        for each in classes:
            self._welcome(each)
        self._found()
        self._keep_to_schedule()
        self.datacollector = collector(self, model_reporters or {}, agent_reporters or {})
        self.datacollector.collect(self)
        warn_of_slips(type(self), ["step"])

    def __repr__(self) -> str:
        counts = some([f"{name} {count:,}" for name, count in self.counts.items()])
        return f"<{type(self).__name__} at t = {self.now:g}: {counts}>"

    def step(self) -> None:
        """Advance by one `interval`, and collect data."""
        if self.running:
            end = self.steps * self.interval
            self._advance(self.until if end > self.until - SAME_TIME * self.interval else end)
            self.datacollector.collect(self)
            if not self.running:
                show_the_last_step_to_batch_run(self)

    def advance_to(self, end: float) -> None:
        """Run up to the time `end`, without collecting data."""
        self._advance(end)
        if has_scheduled_events(self):
            raise InputError(
                "Mesa's scheduled events count time in steps and run only through model.step(); give the model "
                "class a step() of its own, or give the agent a step() and a step_interval"
            )

    def _advance(self, end: float) -> None:
        self._run_to(self._on_the_way_to(end) if self._on_the_way_to else end)

    def _run_to(self, end: float) -> None:
        self._check_agent_set()
        while self.status == "ok":
            self._run_events(min(self._next_agent_step(), self._schedule.next_change, end))
            if self._keep_to_schedule():
                continue
            # An event may have brought in the first class that has a step.
            if self.status != "ok" or self._next_agent_step() > end + SAME_TIME * self.interval:
                break
            self._step_agents()
            self._keep_to_schedule()
        self._house_newcomers()
        self._check_agent_set()
        self.running = self.status == "ok" and self.now < self.until

    def _keep_to_schedule(self) -> bool:
        """Begin each segment that is due, with its intervention. True if there was one."""
        due = False
        while self.status == "ok" and self._schedule.keep():
            due = True
            self._begin_segment()
            self._list_offers()
        return due

    def _begin_segment(self) -> None:
        self._changed_cells = None
        self._offers = Offers(self, self._schedule.current, self._schedule.local_rates)
        if self.community.formulas.has_timeline:
            self.weather = self._schedule.weather

    def _run_events(self, end: float) -> None:
        """Every event up to the time `end`, by thinning (Lewis and Shedler 1979).

        An offer picks a slot for its actor and one for its partner, and lapses if either is empty. This loop is
        most of a run's time, so what it needs is kept in local names.
        """
        uniform, log, on_grid = self.random.random, math.log, self.grid is not None
        if self._stale or self._changed_cells or self._next_offer is None:
            self._refresh()
            self._next_offer = self.now - log(1 - uniform()) / self._offers.cumulative[-1]
        offers: Any = self._offers  # its entries differ in kind, and a check of which would cost time
        when, scaled, changed_cells = self._next_offer, self._scaled, self._changed_cells
        table, cumulative = offers.table, offers.cumulative
        total, has_turned = cumulative[-1], self._schedule.has_turned
        while when <= end:
            self.now = when
            actors, partners, rule, cause, _ = table[bisect_right(cumulative, uniform() * total)]
            slot = floor(uniform() * actors.slots)
            if slot < len(actors.members):
                actor = actors.members[slot]
                if cause is None:
                    rule(actor)
                elif partners is None:
                    if not scaled or self._accepts(actor, cause, None):
                        rule(actor)
                else:
                    nearby = partners.by_cell[actor._cell] if on_grid else partners.members
                    slot = floor(uniform() * (partners.local_slots if on_grid else partners.slots))
                    if slot < len(nearby) and (partner := nearby[slot]) is not actor:  # noqa: SIM102
                        if not scaled or self._accepts(actor, cause, partner):
                            rule(actor, partner)
                if has_turned and has_turned():
                    self._stale = True
                    return
                if self._stale or (changed_cells and on_grid and self.events >= self._next_refit):
                    if self.status != "ok":
                        return
                    self._refresh()
                    table, cumulative, scaled = offers.table, offers.cumulative, self._scaled
                    total, end = cumulative[-1], min(end, self._next_agent_step())
                elif changed_cells:
                    cumulative[-1] = total = (
                        offers.to_slots + offers.to_cells * offers.by_cell.refresh(False) or NEVER
                    )
            when -= log(1.0 - uniform()) / total
        self._next_offer, self.now = when, max(self.now, end)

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
        self._offers.weigh(refit=refit_cells)
        self._stale = False

    def _next_agent_step(self) -> float:
        return (self._agent_steps + 1) * self._step_interval

    def _step_agents(self) -> None:
        """Everyone's `step` in a random order, then everyone's `advance`. Newborns wait for the next time."""
        self._agent_steps += 1
        agents = list(self.agents)
        self.random.shuffle(agents)
        for method in ("step", "advance"):
            for agent in agents:
                if agent in self.agents and self.status == "ok":
                    getattr(agent, method)()

    def _welcome(self, agent: type[Individual]) -> None:
        """Let a class's rules take part, beside those of the classes before it."""
        prepare(agent)
        warn_of_slips(agent, RULE_NAMES)
        if has_steps(agent):
            self._schedule_steps(agent)
        self._classes.append(agent)
        self._max_factor = max(self._setting(each, "max_rate_factor") for each in self._classes)
        has_factors = any(each.rate_factor is not Individual.rate_factor for each in self._classes)
        self._scaled = has_factors or self._max_factor != 1
        self._list_offers()

    def _setting(self, agent: type[Individual], name: str) -> Any:
        """`max_rate_factor` or `step_interval`, which `agent.NAME` may have changed."""
        value = attributes_of(agent, self._attributes).get(name, getattr(agent, name))
        may_be_off = name == "step_interval" and value in (None, math.inf)
        return value if may_be_off else positive(f"{agent.__name__}.{name}", value)

    def _list_offers(self) -> None:
        self._offers.write_table()
        self._stale = True

    def _schedule_steps(self, agent: type[Individual]) -> None:
        interval = self._setting(agent, "step_interval")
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
        self._step_interval, self._agent_steps = interval, floor(self.now / interval + SAME_TIME)


def _class_of_each_species(agent: Any, community: Community) -> list[type[Individual]]:
    by_species = agent if isinstance(agent, Mapping) else dict.fromkeys(community.species, agent)
    for name, each in by_species.items():
        community.index(name)
        prepare(each)
    return [by_species.get(name, Individual) for name in community.species]


def _one_seed(rng: Any, keywords: dict[str, Any]) -> Any:
    """Takes Mesa's other ways to give a seed out of the keywords.

    A NumPy integer, or the digits from a text box on Mesa's page, must act as the number itself.
    """
    seed = keywords.pop(
        "seed", None
    )  # in the signature, it would name the column of batch_run in place of `rng`
    if hasattr(keywords.get("scenario"), "rng"):  # the Reset of Mesa 3.5 passes one of Mesa's own scenarios
        carried = keywords.pop("scenario").rng
        seed = carried if rng is None and seed is None else seed
    if rng is not None and seed is not None:
        raise InputError("give rng or seed, not both")
    given = seed if rng is None else rng
    return (
        int(given) if isinstance(given, Integral) or (isinstance(given, str) and given.isdecimal()) else given
    )
