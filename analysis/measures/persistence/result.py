"""A community's persistence at one size, as users get it."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from analysis.intervals import Interval
from meanfield import InputError, NotApplicableError
from meanfield.display import Brief, Parts
from meanfield.errors import positive
from meanfield.finite_size.large_deviations.extinction_theory import ExtinctionTheory
from meanfield.law.losses import name_of
from meanfield.text import significant

from .choice import estimate_at
from .estimate import LARGE_DEVIATION, UNKNOWN, Estimate
from .methods.large_deviation import by_large_deviation, ladder
from .setup import EstimationSetup
from .viable_size import ViableSize

_LARGEST_LOG = math.log(np.finfo(float).max)
_SMALLER_SIZES = (0.75, 0.55, 0.4, 0.28, 0.18, 0.1, 0.05)  # as shares of the largest that is measured
_FURTHEST, _EXTRAPOLATED_SIZES = 6, 8  # times that size; beyond, a figure would hide the measured sizes


@dataclass(frozen=True, repr=False)
class Persistence(Brief):
    """The time to the first loss of a species. Intervals are of 95%, and what is not known is None.

    A time that is too large for a float is None too, and `log10_mean_time`, `log10_low` and `log10_high` give it. Where
    the mean is withheld, `reasons["mean_time"]` says why, and `low` may still bound it. `chance` is that of a loss by
    the time `until`.
    """

    size: float
    until: float
    seed: int
    chance: Interval
    viable: ViableSize | None
    risk: float | None
    reasons: dict[str, str]
    estimate: Estimate | None = field(repr=False)
    _setup: EstimationSetup = field(repr=False)

    @property
    def theory(self) -> ExtinctionTheory:
        return self._setup.theory

    @property
    def method(self) -> str | None:
        return self.estimate.method if self.estimate else None

    @property
    def log_time(self) -> Interval:
        return self.estimate.log_time if self.estimate else UNKNOWN

    @property
    def mean_time(self) -> float | None:
        return _time(self.log_time.estimate)

    @property
    def low(self) -> float | None:
        return _time(self.log_time.low)

    @property
    def high(self) -> float | None:
        return _time(self.log_time.high)

    @property
    def log10_mean_time(self) -> float | None:
        return _known(self.log_time.estimate / math.log(10))

    @property
    def log10_low(self) -> float | None:
        return _known(self.log_time.low / math.log(10))

    @property
    def log10_high(self) -> float | None:
        return _known(self.log_time.high / math.log(10))

    @property
    def exponent(self) -> float | None:
        """The mean time grows as exp(exponent × size)."""
        return self.theory.exponent

    @property
    def power(self) -> float | None:
        """In weather it may grow as the size to this power instead, and `exponent` is then 0."""
        return self.theory.power

    @property
    def viable_size(self) -> float | None:
        return self.viable.size if self.viable else None

    @property
    def viable_low(self) -> float | None:
        return self.viable.low if self.viable else None

    @property
    def viable_high(self) -> float | None:
        return _known(self.viable.high) if self.viable else None

    @property
    def first_lost(self) -> dict[str, float] | None:
        """The chance for each species. Those that can only be lost together share a key, as in "young + adult"."""
        if self.estimate and not self.estimate.first_lost:
            return None
        grouped = {i for group in self.theory.groups for i in group}
        never = {name: 0.0 for i, name in enumerate(self.theory.community.species) if i not in grouped}
        return dict(zip(self.losses["species"], self.losses["chance"].tolist(), strict=True)) | never

    @property
    def losses(self) -> pd.DataFrame:
        """For each loss that can happen, the chance that it comes first, and the least action that leads to it.

        If the cheapest way that was found leads `through` another loss, it has no exponent of its own.
        """
        theory, rows = self.theory, []
        routes = {} if theory.refuges else {route.group: route for route in theory.routes}
        for k, group in enumerate(theory.groups):
            chance = self.estimate.first_lost[k] if self.estimate and self.estimate.first_lost else UNKNOWN
            route, through = routes.get(group), routes[group].through if group in routes else None
            exponent = route.action if route and not through else math.nan
            other = name_of(theory.community, through) if through else None
            rows.append((name_of(theory.community, group), *chance, exponent, other))
        return pd.DataFrame(rows, columns=["species", "chance", "low", "high", "exponent", "through"])

    @property
    def paths(self) -> pd.DataFrame:
        """The likeliest path to each `loss` in a large population: the densities by `time`, and the `action` so far."""
        community = self.theory.community
        columns = ["loss", "time", "action", *(f"N[{name}]" for name in community.species)]
        rows = [
            (name_of(community, route.group), time - route.times[-1], action, *densities)
            for route in ([] if self.theory.refuges else self.theory.direct_routes)
            for time, action, densities in zip(route.times, route.action_so_far, route.densities, strict=True)
        ]
        return pd.DataFrame(rows, columns=columns)

    def chance_by(self, time: float) -> Interval:
        """Of a loss by that time. A chance too small to have been measured is not a number, and has only its bounds."""
        time = positive("time", time)
        return self.estimate.chance_by(time) if self.estimate else Interval(0.0, 0.0, 0.0)

    @cached_property
    def by_size(self) -> pd.DataFrame:
        """The mean time at this and some smaller sizes, each by its own method. The first use does that work."""
        setup, found = replace(self._setup, precision=3 * self._setup.precision), [self.estimate]
        largest, sizes = self.size, []
        if self.method == LARGE_DEVIATION and self.theory.has_no_routes:
            found += setup.kept["power ladder"]
            largest = setup.kept["power ladder"][0].size
        elif self.method == LARGE_DEVIATION and ladder(setup)[0].size < self.size:
            largest = ladder(setup)[0].size
            sizes = [largest]
            for size in np.linspace(largest, min(self.size, _FURTHEST * largest), _EXTRAPOLATED_SIZES + 1)[
                1:
            ]:
                with suppress(InputError, NotApplicableError):
                    found.append(by_large_deviation(setup, significant(size, 2)))
        for size in sizes + [significant(largest * share, 2) for share in _SMALLER_SIZES if self.estimate]:
            if (
                self.theory.below
                and size * self.theory.community.initial[self.theory.community.initial > 0].min()
                < self.theory.below
            ):
                continue
            with suppress(InputError, NotApplicableError):  # as where a species starts with no individuals
                found.append(estimate_at(setup, size, self.until, only_cheaply=True))
        rows = [
            (each.size, each.method, *np.divide(each.log_time, math.log(10)))
            for each in found
            if each and math.isfinite(each.log_time.estimate)
        ]
        frame = pd.DataFrame(rows, columns=["size", "method", "log10_mean_time", "log10_low", "log10_high"])
        return frame.drop_duplicates("size").sort_values("size", ignore_index=True)

    def _brief(self) -> Parts:
        names = ["size", "method", "mean_time", "low", "high", "log10_mean_time", "exponent", "viable_size"]
        yield pd.DataFrame([{name: getattr(self, name) for name in names if getattr(self, name) is not None}])
        yield from (f"No `{key}`: {why}." for key, why in self.reasons.items())
        yield self.losses


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _time(log: float) -> float | None:
    return math.exp(log) if log < _LARGEST_LOG else None
