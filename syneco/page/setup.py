"""The scenario on the page: as it was opened, and with the values that it has now."""

from dataclasses import dataclass, replace
from functools import cached_property

from abm import Space
from abm.engines.catalogue import AUTO, ENGINES
from abm.own_rules.rules import OwnRules
from meanfield.law.timeline import well_mixed
from meanfield.text import significant
from scenarios import Scenario, to_toml
from scenarios.scenario import assuming

_PAST_THE_LAST_CHANGE = 2  # times the time of the last intervention, which shows what it leads to


@dataclass(frozen=True, eq=False)
class Setup:
    """`scenario` is all that a command needs to repeat what the page does. `opened` gives the sliders their ranges."""

    opened: Scenario
    scenario: Scenario
    rules: OwnRules

    @classmethod
    def of(cls, scenario: Scenario, rules: OwnRules, *, keep_end: bool = False) -> "Setup":
        """With a seed, an engine that can answer, and an end time that covers the interventions."""
        run, species, last = scenario.run, scenario.community.species, scenario.community.formulas.last_change
        rules = replace(
            rules, by_species={name: each for name, each in rules.by_species.items() if name in species}
        )
        notes = scenario.assumptions.remarks + ("The page leaves out the sweep.",) * bool(scenario.sweep)
        scenario = assuming(scenario, remarks=notes).change(
            sweep={},
            seed=1 if run.seed is None else run.seed,
            until=run.until if keep_end or last < run.until else significant(_PAST_THE_LAST_CHANGE * last, 2),
            engine=_engine(scenario, rules),
        )
        return cls(scenario, scenario, rules)

    @cached_property
    def text(self) -> str:
        """As a scenario file. Two setups with the same text give the same results."""
        return to_toml(self.scenario)

    def with_value(self, name: str, value: float) -> "Setup":
        return replace(self, scenario=self.scenario.change({name: value}))

    def on_a_grid(self, wanted: bool) -> "Setup":
        space = (self.opened.space or Space(width=10, height=10)) if wanted else None
        engine = _engine(
            replace(self.opened, community=well_mixed(self.opened.community), space=space), self.rules
        )
        return replace(self, scenario=self.scenario.change(space=space, engine=engine))


def _engine(scenario: Scenario, rules: OwnRules) -> str:
    if rules:
        return "agents"
    own = ENGINES.get(scenario.run.engine)
    return AUTO if own is None or own.has_agents or (scenario.space and own.why_no_grid) else own.name
