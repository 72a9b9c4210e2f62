"""The one description of a community that both the individuals and the theory are built from."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from meanfield import limits
from meanfield.errors import InputError, positive, unknown
from meanfield.notebook_html import displayed, table

from .equations import titled_equations
from .papers import Paper
from .typesetting import typeset

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

ASSUMED_DENSITY = 1.0


@dataclass(frozen=True, eq=False, init=False)
class Community:
    """dN_i/dt = N_i (growth_i + sum_j effects_ij N_j), where effects_ij is the effect of j on i.

    `initial` holds the starting densities (1 each if left out). `turnover` adds equal birth and death
    rates, which change the noise but not the equations. A species with a stated `capacity` has the
    self-limitation -growth / capacity, whatever the diagonal of `effects` says.

    Examples:
        >>> import meanfield
        >>> pond = meanfield.Community(["algae", "grazer"], [1, -0.5], [[-0.5, -1], [1, -0.1]], initial=[1, 0.5])
        >>> pond.initial_counts(size=100)
        array([100,  50])
    """

    species: tuple[str, ...]
    growth: Floats
    effects: Floats
    initial: Floats
    turnover: Floats
    capacity: tuple[float | None, ...]
    paper: Paper | None

    def __init__(
        self,
        species: Sequence[str],
        growth: ArrayLike,
        effects: ArrayLike,
        *,
        initial: ArrayLike | None = None,
        turnover: ArrayLike | None = None,
        capacity: Sequence[float | None] | None = None,
        paper: Paper | None = None,
    ) -> None:
        names = checked_names(species)
        n = len(names)
        arrays = {
            "growth": _array("growth", growth, (n,)),
            "effects": _array("effects", effects, (n, n)),
            "initial": _array("initial", [ASSUMED_DENSITY] * n if initial is None else initial, (n,)),
            "turnover": _array("turnover", [0] * n if turnover is None else turnover, (n,)),
        }
        capacities = tuple([None] * n if capacity is None else capacity)
        if len(capacities) != n:
            raise InputError(f"capacity must have {n} entries, one per species, not {len(capacities)}")
        for i, stated in enumerate(capacities):
            if stated is not None:
                if arrays["growth"][i] < 0:
                    raise InputError(
                        f"{names[i]}.capacity has no meaning with a negative growth rate; "
                        f"state {names[i]}.effects.{names[i]} instead"
                    )
                arrays["effects"][i, i] = -arrays["growth"][i] / positive(f"{names[i]}.capacity", stated)
        for field, array in arrays.items():
            _check_values(field, array, names)
            array.flags.writeable = False
        vars(self).update(arrays, species=names, capacity=capacities, paper=paper)

    @property
    def equations(self) -> dict[str, Sequence[str]]:
        """Its equations as lines of text, under a title; a published model has its paper's too."""
        return titled_equations(self.growth, self.effects, self.paper)

    def _repr_html_(self) -> str:
        symbols = [f"N{i + 1}" for i in range(len(self.species))]
        by_species = {
            "": symbols,
            "species": self.species,
            "initial": self.initial,
            "turnover": self.turnover,
        }
        return displayed(typeset(self.equations), table(pd.DataFrame(by_species)))

    def index(self, name: str) -> int:
        if name not in self.species:
            raise unknown("species", name, self.species)
        return self.species.index(name)

    def per_capita(self, densities: Floats) -> Floats:
        """Net growth rate of one individual of each species; species run along the last axis."""
        return self.growth + densities @ self.effects.T

    def gross_rates(self, densities: Floats) -> Floats:
        """The terms of `per_capita` summed without their signs: the scale to judge a net rate against."""
        return np.abs(self.growth) + np.abs(self.effects) @ np.abs(densities)

    def jacobian(self, densities: Floats) -> Floats:
        return np.diag(self.per_capita(densities)) + densities[:, None] * self.effects

    def starting_at(self, initial: ArrayLike) -> "Community":
        return Community(**vars(self) | {"initial": initial})

    def initial_counts(self, size: float) -> Ints:
        """round(size × initial), refusing a species that rounding would remove."""
        exact = positive("size", size) * self.initial
        if exact.sum() > limits.POPULATION:
            raise InputError(
                f"size {size:g} starts {exact.sum():.3g} individuals, above the limit of {limits.POPULATION:.0e}"
            )
        counts = np.rint(exact).astype(np.int64)
        lost = (counts == 0) & (self.initial > 0)
        if lost.any():
            i = int(np.argmin(np.where(lost, self.initial, np.inf)))
            largest_size = min(limits.LARGEST_VALUE, limits.POPULATION / float(self.initial.sum()))
            advice = f"no size within the limits helps, so set {self.species[i]}.initial to 0 or raise it"
            if largest_size * self.initial[i] > 0.5:
                advice = f"use size {math.floor(0.5 / self.initial[i] * (1 + 1e-12)) + 1} or more"
            raise InputError(
                f"at size {size:g} the starting density {self.initial[i]:g} of {self.species[i]} rounds to no "
                f"individuals; {advice}"
            )
        return counts

    def rounded(self, size: float) -> "Community":
        """This community, starting from the densities that whole individuals give at `size`."""
        return self.starting_at(self.initial_counts(size) / size)

    def state_label(self, present: Sequence[int]) -> str:
        """The paper's label for the state with these survivors, or S and their numbers, as in S1+3."""
        printed = self.paper.state_label(tuple(present)) if self.paper else None
        return printed or "S" + ("+".join(str(i + 1) for i in present) or "0")


def checked_names(species: Sequence[str]) -> tuple[str, ...]:
    if isinstance(species, str) or len(species) == 0:
        raise InputError("a community needs a list of at least one species")
    if len(species) > limits.SPECIES:
        raise InputError(f"{len(species)} species are above the limit of {limits.SPECIES}")
    names = tuple(species)
    for name in names:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"a species name must be text that is not blank, not {name!r}")
        if len(name) > limits.NAME_LENGTH:
            raise InputError(f"species name {name[:30]!r}... is longer than {limits.NAME_LENGTH} characters")
        if any(unicodedata.category(letter) in ("Cc", "Cs") or letter in "\ufffe\uffff" for letter in name):
            raise InputError(f"species name {name!r} holds a control character")
        if names.count(name) > 1:
            raise InputError(f"species {name!r} is named twice")
    return tuple(map(str, names))


def _array(field: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{field} must hold numbers: {error}") from None
    if array.shape != shape:
        raise InputError(f"{field} must have shape {shape} for {shape[0]} species, not {array.shape}")
    return array


def _check_values(field: str, array: Floats, names: tuple[str, ...]) -> None:
    array += 0.0  # turns -0.0 into 0.0
    magnitude = np.abs(array)
    faults = {"be a finite number": ~np.isfinite(array)}
    if field == "initial":  # any density at which a solution can end may start another
        faults[f"be at most {limits.LARGEST_DENSITY:g}"] = array > limits.LARGEST_DENSITY
    else:
        faults[f"be 0 or between {limits.SMALLEST_VALUE:g} and {limits.LARGEST_VALUE:g} in magnitude"] = (
            magnitude > limits.LARGEST_VALUE
        ) | ((magnitude > 0) & (magnitude < limits.SMALLEST_VALUE))
    if field in ("initial", "turnover"):
        faults["not be negative"] = array < 0
    for rule, broken in faults.items():
        if broken.any():
            where = tuple(np.argwhere(broken)[0])
            key = ".".join([names[where[0]], field, *(names[j] for j in where[1:])])
            raise InputError(f"{key} must {rule}, but is {array[where]:g}")
