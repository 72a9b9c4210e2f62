"""A torus, a map and a network are all places joined by links."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from meanfield.errors import InputError, unknown
from meanfield.law.community import Floats, Ints

if TYPE_CHECKING:
    from scipy import sparse

LETHAL, WALL = -1, -2  # in place of a link's target
DIRECTIONS = ((-1, 0), (1, 0), (0, -1), (0, 1))


class Links(NamedTuple):
    """Those of place p run from `first[p]` up to `first[p + 1]`. Each is taken at the movement times its weight."""

    first: Ints
    targets: np.ndarray
    weights: Floats
    degree: int  # of every place, if all weights are equal too; otherwise 0

    @property
    def sources(self) -> Ints:
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    @property
    def leaving(self) -> Floats:
        """Each place's total weight, walls included."""
        return np.bincount(self.sources, self.weights, len(self.first) - 1).astype(float)

    @property
    def running_weights(self) -> Floats:
        """Summed within each place. Differences of one long sum would lose a light link to rounding."""
        return np.concatenate([each.cumsum() for each in np.split(self.weights, self.first[1:-1])])


@dataclass(frozen=True, eq=False)
class Places:
    """Patches have `names`, and perhaps positions. Cells have whole `x` and `y`, and come in the order of those."""

    areas: Floats
    links: Links
    x: Any = None
    y: Any = None
    names: tuple[str, ...] | None = None

    def __len__(self) -> int:
        return len(self.areas)

    @cached_property
    def parts(self) -> Floats:
        """The whole area over each place's."""
        return np.full(len(self), float(len(self))) if self.are_equal else self.areas.sum() / self.areas

    @cached_property
    def shares(self) -> Floats:
        return 1 / self.parts

    @cached_property
    def are_equal(self) -> bool:
        return bool((self.areas == self.areas[0]).all())

    @cached_property
    def is_lethal(self) -> bool:
        return bool((self.links.targets == LETHAL).any())

    @cached_property
    def hops(self) -> "sparse.csr_array":
        """It turns the mean counts into their slopes, for a movement of 1."""
        from scipy import sparse  # a scenario loads without it

        (_, targets, weights, _), sources, shape = self.links, self.links.sources, (len(self), len(self))
        leaves, arrives = targets != WALL, targets >= 0
        arrivals = sparse.csr_array((weights[arrives], (targets[arrives], sources[arrives])), shape)
        return (
            arrivals - sparse.diags_array(np.bincount(sources, weights * leaves, len(self)), dtype=float)
        ).tocsr()

    @cached_property
    def keeps_an_even_density(self) -> bool:
        flows = abs(self.hops) @ self.shares
        return bool((np.abs(self.hops @ self.shares) <= 1e-12 * flows).all())

    @property
    def positions(self) -> Floats:
        """For drawing, shaped (place, 2). Patches that were given none lie on a circle."""
        angles = 2 * np.pi * np.arange(len(self)) / len(self)
        return np.column_stack(
            [-np.cos(angles), np.sin(angles)] if self.x is None else [self.x, self.y]
        ).astype(float)

    def title(self, place: Any) -> str:
        return (
            f"the patch {self.names[place]!r}"
            if self.names
            else f"the cell [{self.x[place]}, {self.y[place]}]"
        )

    def named(self, listed: Sequence[Any]) -> Ints:
        """Those of a list of patches, or of cells as pairs of x and y."""
        found = []
        for each in listed:
            if self.names:
                if each not in self._numbers:
                    raise unknown("patch in places:", each, self.names)
                found.append(self._numbers[each])
            elif isinstance(each, str):
                raise InputError(f"on a grid, places lists cells as in [[0, 0], [3, 1]], and not {each!r}")
            elif len(matches := np.flatnonzero((self.x == each[0]) & (self.y == each[1]))):
                found.append(int(matches[0]))
            else:
                raise InputError(
                    f"places lists the cell {list(each)}, which is outside the grid or is no habitat"
                )
        return np.array(sorted(found), np.int64)

    def columns(self, places: Ints, *, may_be_blank: bool = False) -> dict[str, Any]:
        """What a table says of each of these places. A blank is for -1, which stands for all of them."""
        import pandas as pd

        if self.names:
            return {"patch": pd.Categorical.from_codes(places, self.names)}  # type: ignore[arg-type]
        if not may_be_blank:
            return {"x": self.x[places], "y": self.y[places]}
        return {axis: pd.arrays.IntegerArray(getattr(self, axis)[places], places < 0) for axis in "xy"}

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: k for k, name in enumerate(self.names or ())}


def grid_places(habitat: np.ndarray, edges: str) -> Places:
    x, y = (each.astype(np.int32) for each in np.nonzero(habitat))
    return Places(np.ones(len(x)), grid_links(habitat, edges), x, y)


def grid_links(habitat: np.ndarray, edges: str, *, on_the_spot: bool = False) -> Links:
    """A side of length 1 has no edges. `on_the_spot` keeps the hops along it, which change nothing."""
    numbers = np.full(habitat.shape, WALL, np.int32)
    numbers[habitat] = np.arange(count := np.count_nonzero(habitat))
    columns = []
    for step in DIRECTIONS:
        axis, way = int(step[1] != 0), sum(step)
        if habitat.shape[axis] > 1 or on_the_spot:
            beside = np.roll(numbers, -way, axis)
            if edges != "torus" and habitat.shape[axis] > 1:
                np.moveaxis(beside, axis, 0)[0 if way < 0 else -1] = LETHAL if edges == "lethal" else WALL
            columns.append(beside[habitat])
    targets = np.column_stack(columns).ravel() if columns else np.zeros(0, np.int32)
    return Links(np.arange(count + 1) * len(columns), targets, np.full(len(targets), 0.25), len(columns))


def network_places(patches: dict[str, list], links: dict[str, list]) -> Places:
    numbers = {name: k for k, name in enumerate(patches["patch"])}
    sources, targets = (np.array([numbers[name] for name in links[end]], np.int32) for end in ("from", "to"))
    weights = np.array(links["weight"], float)
    used = np.flatnonzero((weights > 0) & (sources != targets))
    used = used[np.argsort(sources[used], kind="stable")]
    first = np.searchsorted(sources[used], np.arange(len(numbers) + 1))
    x, y = (np.array(patches[axis]) if axis in patches else None for axis in "xy")
    return Places(
        np.array(patches["area"]), Links(first, targets[used], weights[used], 0), x, y, tuple(numbers)
    )
