"""What is done to a community at a given time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

# An output time that rounding has put just before an intervention still shows the state after it.
ROUNDING = 1e-14
TOGETHER, EACH = "together", "each"
#: One of those two words; or the names of some patches, or the x and y of some cells.
Reach = str | tuple[str | tuple[int, int], ...]


def is_a_list(places: object) -> bool:
    return not isinstance(places, str)


def places_table(places: Reach) -> dict[str, Any]:
    """As a scenario file holds them."""
    if isinstance(places, str):
        return {} if places == TOGETHER else {"places": places}
    return {"places": [each if isinstance(each, str) else list(each) for each in places]}


@dataclass(frozen=True)
class Intervention:
    """`set` holds densities of species and values of parameters, while `add` and `multiply` hold species only.

    It acts once, `at` its time, unless it is repeated `every` so often, comes at random at a `rate`, or acts `when` a
    condition turns true. On a landscape it treats the `places` as one population, or each of them by itself.
    """

    at: float
    set: Mapping[str, float] = field(default_factory=dict)
    add: Mapping[str, float] = field(default_factory=dict)
    multiply: Mapping[str, float] = field(default_factory=dict)
    written: Mapping[str, str] = field(default_factory=dict)  # the amounts that are formulas of parameters
    every: float | None = None
    until: float | None = None
    rate: float | None = None
    written_rate: str = ""
    when: str | None = None
    places: Reach = TOGETHER

    @property
    def recurs(self) -> bool:
        """Or else strikes only some places. Either way it needs a timeline, and is no part of the plain equations."""
        return bool(self.every or self.when or self.rate is not None or is_a_list(self.places))

    @property
    def formulas(self) -> list[str]:
        return [text for text in (*self.written.values(), self.written_rate, self.when) if text]

    @property
    def timing(self) -> str:
        """In words."""
        if self.when:
            return f"whenever {' '.join(self.when.split())} turns true"
        if self.rate is not None:
            return f"at random times, at the rate {' '.join(self.written_rate.split()) or format(self.rate, 'g')}"
        repeats = f" and then every {self.every:g}" if self.every else ""
        return f"at t = {self.at:g}{repeats}" + ("" if self.until is None else f" until t = {self.until:g}")

    def repeats_by(self, time: float) -> float:
        """How often a repeated one has acted by then."""
        assert self.every
        last = min(time, math.inf if self.until is None else self.until) * (1 + ROUNDING)
        return max(float(np.floor((last - self.at) / self.every)) + 1, 0)

    @property
    def actions(self) -> dict[str, Mapping[str, float]]:
        return {verb: getattr(self, verb) for verb in ("set", "add", "multiply") if getattr(self, verb)}

    def as_table(self) -> dict[str, Any]:
        """As a scenario file holds it."""
        timing: dict[str, Any] = {"at": self.at, "every": self.every, "until": self.until}
        if self.when or self.rate is not None:
            timing = {"when": self.when, "rate": self.written_rate or self.rate}
        timing |= places_table(self.places)
        return {key: value for key, value in timing.items() if value is not None} | {
            verb: {name: self.written.get(name, amount) for name, amount in amounts.items()}
            for verb, amounts in self.actions.items()
        }

    @property
    def earliest(self) -> float:
        return self.at * (1 - ROUNDING)

    def is_due(self, times: float | np.ndarray) -> Any:
        return times >= self.earliest

    def on_species(self, species: Sequence[str]) -> list[tuple[int, float, float]]:
        """Each species that it touches, with the factor and the addition that give its new density."""
        touched = []
        for i, name in enumerate(species):
            if name in self.set:
                touched.append((i, 0.0, self.set[name]))
            elif name in self.add or name in self.multiply:
                touched.append((i, self.multiply.get(name, 1.0), self.add.get(name, 0.0)))
        return touched

    def on_counts(
        self,
        species: Sequence[str],
        counts: np.ndarray,
        size: float,
        generator: np.random.Generator,
        shares: np.ndarray | None = None,
    ) -> np.ndarray:
        """The counts after it, shaped (place, species). Who goes is chance, and who comes falls by the `shares`."""
        after = counts.astype(np.int64)
        for i, factor, addition in self.on_species(species):
            here = after[:, i]
            if species[i] in self.multiply:
                copies = math.floor(factor)
                lucky = _binomial(generator, here, factor - copies)
                here[:] = np.minimum(here * float(copies), 2.0**53) + lucky
                continue
            change = max(int(factor) * here.sum() + round(size * addition), 0) - here.sum()
            if len(here) == 1:
                here += change
            elif change >= 0:
                here += generator.multinomial(change, shares)  # type: ignore[arg-type]
            else:
                here -= generator.multivariate_hypergeometric(here, -change)
        return after

    def on_each_place(
        self, species: Sequence[str], counts: np.ndarray, sizes: np.ndarray, generator: np.random.Generator
    ) -> np.ndarray:
        """Likewise, for places by themselves. A part of an individual is a chance of one, so that means are right."""
        after = counts.astype(np.int64)
        for i, factor, addition in self.on_species(species):
            if species[i] in self.multiply:
                copies = math.floor(factor)
                lucky = _binomial(generator, after[:, i], factor - copies)
                after[:, i] = np.minimum(after[:, i] * float(copies), 2.0**53) + lucky
            else:
                added = np.floor(np.round(sizes * addition, 9) + generator.random(len(sizes)))
                after[:, i] = np.maximum(factor * after[:, i] + added, 0)
        return after

    def on_densities(
        self, species: Sequence[str], x: np.ndarray, shares: np.ndarray | None = None
    ) -> np.ndarray:
        """The limit of `on_counts`, or without `shares` that of `on_each_place`; shaped (species, place)."""
        after = x.copy()
        for i, factor, addition in self.on_species(species):
            if shares is None or species[i] in self.multiply:
                after[i] = np.maximum(factor * x[i] + addition, 0)
                continue
            mean = x[i] @ shares
            wanted = max(factor * mean + addition, 0)
            after[i] = x[i] + (wanted - mean) if wanted >= mean else x[i] * (wanted / mean)
        return after


def _binomial(generator: np.random.Generator, counts: np.ndarray, chance: float) -> np.ndarray:
    """Before 2.4, NumPy loses much of a tiny chance to rounding. The count is then Poisson anyway."""
    if 0 < chance < 1e-10 and np.lib.NumpyVersion(np.__version__) < "2.4.0":
        return np.minimum(generator.poisson(counts * chance), counts)
    return generator.binomial(counts, chance)
