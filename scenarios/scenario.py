"""A community together with how it is to be run."""

import secrets
from collections.abc import Collection, Iterable, Mapping
from dataclasses import KW_ONLY, asdict, dataclass, field, fields, replace
from itertools import product
from math import prod
from os import PathLike
from typing import Any, NamedTuple

from markupsafe import Markup

from abm.engines.catalogue import AUTO, ENGINES
from abm.own_rules.parameters import split_off
from meanfield import Community, InputError, limits, with_parameters
from meanfield.display import displayed, paragraph, row
from meanfield.errors import finite, instance, positive, unknown, whole
from meanfield.law.building import refuse_other_links
from meanfield.law.changes.sources import Record, Switching
from meanfield.law.community import ASSUMED_DENSITY, as_community
from meanfield.law.landscape.landscape import placed, refuse_the_mapped
from meanfield.law.landscape.space import Space, as_space
from meanfield.law.parameters import parameter_names
from meanfield.law.timeline import output_times
from meanfield.text import some


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    """The `[run]` table. Without a `seed` one is drawn; without `max_population` it follows from the ODE.

    On a landscape, counts by place are stored for the first `place_replicates`, at `place_samples` of the output times.
    Left out, these keep that table to a few million rows.
    """

    engine: str = "agents"
    size: float = 100.0
    replicates: int = 30
    until: float = 10.0
    samples: int = 101
    seed: int | None = None
    max_population: int | None = None
    place_replicates: int | None = None
    place_samples: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.engine, str) or self.engine not in (*ENGINES, AUTO):
            raise unknown("engine", self.engine, [*ENGINES, AUTO])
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
        for name, least, most in (
            ("place_replicates", 0, limits.REPLICATES),
            ("place_samples", 2, limits.SAMPLES),
        ):
            checked[name] = None if checked[name] is None else whole(name, checked[name], least, most)

    @property
    def approximate(self) -> bool:
        return self.engine != AUTO and ENGINES[self.engine].approximate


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
    "survivors",
    "share",
    "low",
    "high",
    "reason",
)


class Assumptions(NamedTuple):
    """What a reader had to assume."""

    remarks: tuple[str, ...] = ()
    starts: tuple[str, ...] = ()  # the species whose starting density nobody has given
    lacks_size: bool = False  # its densities are no counts, and nobody has given a size
    chosen_size: str = ""  # a sentence, once one has been chosen

    def given(self, names: Collection[str]) -> "Assumptions":
        """Without those that a value for each of these settles."""
        starts = tuple(name for name in self.starts if f"{name}.initial" not in names)
        return Assumptions(self.remarks, starts) if "size" in names else self._replace(starts=starts)


@dataclass(frozen=True)
class Scenario:
    """A community, its `[run]` settings, and optionally a landscape and a sweep. `load` and `change` make one.

    `sweep` maps parameter names (or `size`, `until`, `movement`) to the values that they take.
    `agent_parameters` holds the values of `agent.NAME`, for numbers in agent classes of your own.

    Examples:
        >>> import syneco
        >>> syneco.load("washout").change({"prey.turnover": 1}, size=50).run.size
        50.0
    """

    community: Community
    _: KW_ONLY
    run: RunSettings = field(default_factory=RunSettings)
    space: Space | None = None
    sweep: Mapping[str, list[float]] = field(default_factory=dict)
    agent_parameters: Mapping[str, float] = field(default_factory=dict)
    name: str = "community"
    description: str = ""
    assumptions: Assumptions = field(default=Assumptions(), repr=False)

    def __post_init__(self) -> None:
        vars(self)["community"] = as_community(self.community)
        for name in self.community.formulas.parameters.keys() & SETTINGS:
            raise InputError(f"a parameter cannot be called {name}, which is a setting of the run; rename it")
        vars(self)["space"] = as_space(self.space)
        vars(self)["community"] = placed(self.community, self.space)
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

    def __repr__(self) -> str:
        run, sweep = self.run, f", sweep of {', '.join(self.sweep)}" * bool(self.sweep)
        grid = f", on {self.space.summary}" if self.space else ""
        return (
            f"<Scenario {self.name} of {some(self.community.species)}: {run.engine}, size {run.size:g}, "
            f"{run.replicates:,} replicates to t = {run.until:g}{grid}{sweep}>"
        )

    def _repr_html_(self) -> str:
        from meanfield.finite_size.reading_notes.notes import reading_notes  # a scenario loads without SciPy

        settings = {key: value for key, value in asdict(self.run).items() if value is not None}
        settings |= (
            {"space": self.space.summary, "movement": self.space.movement} if self.space else {}
        ) | dict(self.agent_parameters)
        settings |= {
            f"sweep of {name}": ", ".join(f"{x:g}" for x in values) for name, values in self.sweep.items()
        }
        opening = " ".join([f"Scenario {self.name}.", self.description, *self.notes])
        notes = map(paragraph, reading_notes(self.community))
        return displayed(paragraph(opening), Markup(self.community._repr_html_()), *notes, row(settings))

    @property
    def notes(self) -> tuple[str, ...]:
        """What had to be assumed in reading it, in sentences."""
        remarks, starts, _, chosen_size = self.assumptions.given(self.sweep)
        remarks += (chosen_size,) * bool(chosen_size)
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

    def with_community(self, community: Community) -> "Scenario":
        return replace(self, community=community)

    def at(self, point: Mapping[str, float]) -> "Scenario":
        return replace(self, sweep={}).change(point)

    def change(self, changes: Mapping[str, Any] | None = None, /, **settings: Any) -> "Scenario":
        """A copy with parameters, `agent.NAME`, `[run]` keys, `space`, `movement` or `sweep` changed.

        One species' movement is `movement.NAME`, and a grid also has its `width` and `height`.

        Give them as keywords, or in a mapping if the names hold dots: `change({"hare.growth": 0.6}, size=50)`.
        """
        rest = {**(changes or {}), **settings}
        run = replace(self.run, **{key: rest.pop(key) for key in RUN_KEYS if key in rest})
        space, sweep = as_space(rest.pop("space", self.space)), rest.pop("sweep", self.sweep)
        space = _with_settings(space, self.community, rest)
        of_agents, rest = split_off(rest, self.community)
        if rest:
            known = parameter_names(self.community)
            for name in rest.keys() - {*known, *self.community.formulas.quantities}:
                raise unknown("parameter", name, [*known, *RUN_KEYS, *_OTHER_SETTINGS[:3]])
        _refuse_the_driven(self.community, rest)
        refuse_the_mapped(self.community, space, rest)
        community = with_parameters(self.community, rest)
        changed = replace(
            self,
            community=community,
            run=run,
            space=space,
            sweep=sweep,
            agent_parameters={**self.agent_parameters, **of_agents},
            assumptions=self.assumptions.given({*(changes or {}), *settings}),
        )
        for extreme in (min, max) if changed.sweep else ():  # a bad name or range fails here, not midway
            end = changed.at({name: extreme(values) for name, values in changed.sweep.items()})
            refuse_other_links(community, end.community, "the sweep")
        return changed


def _with_settings(space: Space | None, community: Community, given: dict[str, Any]) -> Space | None:
    """Takes those that are the landscape's out of `given`."""
    by_species = {f"movement.{name}": name for name in community.species}
    if not (
        own := {key: given.pop(key) for key in ("movement", "width", "height", *by_species) if key in given}
    ):
        return space
    if space is None:
        raise InputError(f"{next(iter(own))} needs a [space] table in the scenario")
    if space.is_network and (sides := own.keys() & {"width", "height"}):
        raise InputError(f"a network of patches has no {min(sides)}")
    space = replace(space, **{key: value for key, value in own.items() if key not in by_species})
    if rates := {by_species[key]: value for key, value in own.items() if key in by_species}:
        space = replace(
            space,
            movement=dict(zip(community.species, space.hop_rates(community).tolist(), strict=True)) | rates,
        )
    return space


def _refuse_the_driven(community: Community, names: Collection[str]) -> None:
    """The stated value of such a parameter has no effect on the individuals."""
    for title, source in community.formulas.sources.items():
        for name in (name for name in names if name in source.parameters):
            if isinstance(source, Switching):
                key = f"environment.{title}.values.{name}"
                raise InputError(
                    f"{name} switches, so it cannot be set; set {key}.1 for its first state, and so on"
                )
            if isinstance(source, Record):
                raise InputError(
                    f"{name} follows a record, so it cannot be set; change environment.{title}.record in the file"
                )


def as_scenario(given: Scenario | Community) -> Scenario:
    """A community has the usual `[run]` settings."""
    if not isinstance(given, Scenario | Community):
        hint = "; syneco.load makes one from a name or a file" * isinstance(given, str | PathLike)
        raise InputError(
            f"scenario must be a Scenario or a Community, not the {type(given).__name__} {given!r:.60}{hint}"
        )
    return Scenario(given) if isinstance(given, Community) else given


def seeded(scenario: Scenario) -> Scenario:
    """With a drawn seed, if it has none."""
    return scenario if scenario.run.seed is not None else scenario.change(seed=secrets.randbits(48))


def assuming(scenario: Scenario, **changes: Any) -> Scenario:
    return replace(scenario, assumptions=scenario.assumptions._replace(**changes))
