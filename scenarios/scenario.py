"""A community together with how it is to be run."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from itertools import product
from math import prod
from typing import Any

from abm import Space
from abm.engines import ENGINES
from meanfield import Community, InputError, limits, with_parameters
from meanfield.errors import finite, positive, unknown, whole
from meanfield.ode import output_times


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
        if self.engine not in ENGINES:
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


RUN_KEYS = tuple(setting.name for setting in fields(RunSettings))


@dataclass(frozen=True)
class Scenario:
    """`sweep` maps parameter names (or `size`, `movement`) to the values that they take."""

    community: Community
    run: RunSettings = field(default_factory=RunSettings)
    space: Space | None = None
    sweep: Mapping[str, list[float]] = field(default_factory=dict)
    name: str = "community"
    description: str = ""
    notes: tuple[str, ...] = ()  # what the reader had to assume

    def __post_init__(self) -> None:
        vars(self)["sweep"] = {name: [finite(name, x) for x in values] for name, values in self.sweep.items()}
        for name, values in self.sweep.items():
            if name in ("engine", "replicates", "samples", "seed"):
                raise InputError(f"{name} cannot be swept: it is the same at every point of a run")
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

    @property
    def point_count(self) -> int:
        return prod(map(len, self.sweep.values()))

    def points(self) -> list[dict[str, float]]:
        """The sweep's grid, last parameter fastest; a plain run has one empty point."""
        return [dict(zip(self.sweep, values, strict=True)) for values in product(*self.sweep.values())]

    def at(self, point: Mapping[str, float]) -> "Scenario":
        return replace(self, sweep={}).change(point)

    def change(self, changes: Mapping[str, Any] | None = None, /, **settings: Any) -> "Scenario":
        """A copy with parameters, `[run]` keys or `movement` changed, given in a mapping or as keywords."""
        rest = {**(changes or {}), **settings}
        run = replace(self.run, **{key: rest.pop(key) for key in RUN_KEYS if key in rest})
        space = self.space
        if "movement" in rest:
            if space is None:
                raise InputError("movement needs a [space] table in the scenario")
            space = replace(space, movement=rest.pop("movement"))
        return replace(self, community=with_parameters(self.community, rest), run=run, space=space)
