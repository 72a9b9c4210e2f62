"""A community together with how it is to be run."""

import secrets
from collections.abc import Collection, Iterable, Mapping
from dataclasses import KW_ONLY, asdict, dataclass, field, fields, replace
from itertools import product
from math import prod
from typing import TYPE_CHECKING, Any, NamedTuple

from markupsafe import Markup

from abm import Space
from abm.engines.catalogue import ENGINES
from meanfield import Community, InputError, limits, with_parameters
from meanfield.errors import finite, instance, positive, unknown, whole
from meanfield.law.building import refuse_other_links
from meanfield.law.community import ASSUMED_DENSITY
from meanfield.law.parameters import parameter_names
from meanfield.law.timeline import output_times
from meanfield.notebook_html import displayed, paragraph, row


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    """The `[run]` table. Without a `seed` one is drawn; without `max_population` it follows from the ODE."""

    engine: str = "agents"
    size: float = 100.0
    replicates: int = 30
    until: float = 10.0
    samples: int = 101
    seed: int | None = None
    max_population: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.engine, str) or self.engine not in ENGINES:
            raise unknown("engine", self.engine, ENGINES)
        checked = vars(self)
        checked["size"], checked["until"] = positive("size", self.size), positive("until", self.until)
        if not limits.SMALLEST_VALUE <= self.size <= limits.LARGEST_VALUE:
            raise InputError(f"size must lie between {limits.SMALLEST_VALUE:g} and {limits.LARGEST_VALUE:g}")
        checked["replicates"] = whole("replicates", self.replicates, 1, limits.REPLICATES)
        checked["samples"] = len(output_times(self.until, self.samples))
        if self.seed is not None:
            checked["seed"] = whole("seed", self.seed, 0, 2**63 - 1)
        if self.max_population is not None:
            checked["max_population"] = whole("max_population", self.max_population, 1, limits.POPULATION)

    @property
    def approximate(self) -> bool:
        return ENGINES[self.engine].approximate


RUN_KEYS = tuple(setting.name for setting in fields(RunSettings))
_OTHER_SETTINGS = ("space", "movement", "sweep", "width", "height", "description", "model", "table")
SETTINGS = RUN_KEYS + _OTHER_SETTINGS  # which no parameter can be named after
_SWEEP_COLUMNS = (
    "point",
    "equations",
    "holds_until",
    "holds_until_low",
    "holds_until_high",
    "predicted",
    "as_predicted",
    "state",
    "share",
    "low",
    "high",
    "reason",
)


class Assumptions(NamedTuple):
    """What a reader had to assume."""

    remarks: tuple[str, ...] = ()
    starts: tuple[str, ...] = ()  # the species whose starting density nobody has given

    def given(self, parameters: Collection[str]) -> "Assumptions":
        return self._replace(
            starts=tuple(name for name in self.starts if f"{name}.initial" not in parameters)
        )


@dataclass(frozen=True)
class Scenario:
    """A community, its `[run]` settings, and optionally a grid and a sweep. `load` and `change` make one.

    `sweep` maps parameter names (or `size`, `until`, `movement`) to the values that they take.

    Examples:
        >>> import scenarios
        >>> scenarios.load("washout").change({"prey.turnover": 1}, size=50).run.size
        50.0
    """

    community: Community
    _: KW_ONLY
    run: RunSettings = field(default_factory=RunSettings)
    space: Space | None = None
    sweep: Mapping[str, list[float]] = field(default_factory=dict)
    name: str = "community"
    description: str = ""
    assumptions: Assumptions = field(default=Assumptions(), repr=False)

    def __post_init__(self) -> None:
        instance("community", self.community, Community)
        for name in self.community.formulas.parameters.keys() & SETTINGS:
            raise InputError(f"a parameter cannot be called {name}, which is a setting of the run; rename it")
        if self.space is not None:
            instance("space", self.space, Space)
        for name, values in instance("sweep", self.sweep, Mapping).items():
            if isinstance(values, str) or not isinstance(values, Iterable):
                raise InputError(f"the sweep over {name} needs a list of numbers, not {values!r}")
        vars(self)["sweep"] = {name: [finite(name, x) for x in values] for name, values in self.sweep.items()}
        for name, values in self.sweep.items():
            if name in ("engine", "replicates", "samples", "seed"):
                raise InputError(f"{name} cannot be swept: it is the same at every point of a run")
            if name in _SWEEP_COLUMNS:
                raise InputError(
                    f"a swept parameter cannot be called {name}, as a column of the results is; rename it"
                )
            if not values or len(set(values)) < len(values):
                raise InputError(f"the sweep over {name} needs at least one value, and none twice")
        whole("the number of sweep points", self.point_count, 1, limits.POINTS)
        rows = whole(
            "samples × species", self.run.samples * len(self.community.species), 1, limits.REPLICATE_ROWS
        )
        whole(
            "points × replicates × samples × species",
            self.point_count * self.run.replicates * rows,
            1,
            limits.ROWS,
        )
        if self.space:
            self.space.hop_rates(self.community)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """Says what is wrong when a scenario is passed where its community is wanted."""
            of_community = not name.startswith("_") and name in (*dir(Community), *Community.__annotations__)
            hint = "; pass scenario.community where a community is wanted" if of_community else ""
            raise AttributeError(f"a Scenario has no attribute {name!r}{hint}")

    def _repr_html_(self) -> str:
        from meanfield.finite_size.reading_notes.notes import reading_notes  # a scenario loads without SciPy

        settings = {key: value for key, value in asdict(self.run).items() if value is not None}
        settings |= asdict(self.space) if self.space else {}
        settings |= {
            f"sweep of {name}": ", ".join(f"{x:g}" for x in values) for name, values in self.sweep.items()
        }
        opening = " ".join([f"Scenario {self.name}.", self.description, *self.notes])
        notes = map(paragraph, reading_notes(self.community))
        return displayed(paragraph(opening), Markup(self.community._repr_html_()), *notes, row(settings))

    @property
    def notes(self) -> tuple[str, ...]:
        """What had to be assumed in reading it, in sentences."""
        remarks, starts = self.assumptions.given(self.sweep)
        if not starts:
            return remarks
        who = "any species" if starts == self.community.species else ", ".join(starts)
        return (*remarks, f"No starting density is given for {who}; {ASSUMED_DENSITY:g} is assumed for each.")

    @property
    def point_count(self) -> int:
        return prod(map(len, self.sweep.values()))

    def points(self) -> list[dict[str, float]]:
        """The sweep's grid, last parameter fastest; a plain run has one empty point."""
        return [dict(zip(self.sweep, values, strict=True)) for values in product(*self.sweep.values())]

    def at(self, point: Mapping[str, float]) -> "Scenario":
        return replace(self, sweep={}).change(point)

    def change(self, changes: Mapping[str, Any] | None = None, /, **settings: Any) -> "Scenario":
        """A copy with parameters, `[run]` keys, `space`, `movement` or `sweep` changed.

        Give them as keywords, or in a mapping if the names hold dots: `change({"hare.growth": 0.6}, size=50)`.
        """
        rest = {**(changes or {}), **settings}
        run = replace(self.run, **{key: rest.pop(key) for key in RUN_KEYS if key in rest})
        space, sweep = rest.pop("space", self.space), rest.pop("sweep", self.sweep)
        if "movement" in rest:
            if not isinstance(space, Space):
                raise InputError("movement needs a [space] table in the scenario")
            space = replace(space, movement=rest.pop("movement"))
        if rest:
            known = parameter_names(self.community)
            for name in rest.keys() - {*known, *self.community.formulas.quantities}:
                raise unknown("parameter", name, [*known, *RUN_KEYS, *_OTHER_SETTINGS[:3]])
        community = with_parameters(self.community, rest)
        changed = replace(
            self,
            community=community,
            run=run,
            space=space,
            sweep=sweep,
            assumptions=self.assumptions.given(rest),
        )
        for extreme in (min, max) if changed.sweep else ():  # a bad name or range fails here, not midway
            end = changed.at({name: extreme(values) for name, values in changed.sweep.items()})
            refuse_other_links(community, end.community, "the sweep")
        return changed


def seeded(scenario: Scenario) -> Scenario:
    """With a drawn seed, if it has none."""
    return scenario if scenario.run.seed is not None else scenario.change(seed=secrets.randbits(48))
