"""What an engine is asked for, what it hands back, and each replicate's random stream."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.own_rules.rules import OwnRules
from meanfield import Community
from meanfield.law.changes.change_log import ChangeLog
from meanfield.law.community import Floats, Ints
from meanfield.law.landscape.landscape import Landscape, landscape_of
from meanfield.law.landscape.space import Space
from meanfield.law.presence import involved

if TYPE_CHECKING:
    import pandas as pd

MISSING = -1  # the count at output times after an overflow
_ONE_PLACE = Space(width=1, height=1, movement=0)
_GRID_ROWS, _MOST_GRIDS = 1_000_000, 100  # that a run stores; enough to measure clustering


class KeptByPlace(NamedTuple):
    """How many of the first replicates keep their counts by place, at which outputs, and at which the first does."""

    replicates: int = 0
    samples: Sequence[int] = ()
    of_the_first: Sequence[int] = ()

    def samples_of(self, replicate: int) -> Ints:
        return np.array(self.samples if replicate else self.of_the_first, np.int64)


@dataclass(frozen=True, kw_only=True, eq=False)
class Job:
    community: Community
    engine: str
    size: float
    times: Floats
    max_population: int
    seed: int
    point: int = 0
    space: Space | None = None
    by_place: KeptByPlace = field(default_factory=KeptByPlace)
    rules: OwnRules = field(default_factory=OwnRules)
    agent_parameters: Mapping[str, float] = field(default_factory=dict)
    record: bool = False  # keep the life of every individual of a batch's first replicate
    #: What an engine has worked out while the job was planned. It goes along to the workers.
    estimates: dict[str, Any] = field(default_factory=dict, init=False, repr=False)

    def streams(self, replicates: range, *purpose: int) -> NDArray[np.uint64]:
        """256 bits for each replicate: block k of a Philox counter keyed by the seed, the point and any purpose."""
        key = np.random.SeedSequence(self.seed, spawn_key=(self.point, *purpose)).generate_state(2, np.uint64)
        return (
            np.random.Philox(key=key, counter=replicates.start).random_raw(4 * len(replicates)).reshape(-1, 4)
        )

    @property
    def landscape(self) -> Landscape:
        return landscape_of(self.community, self.space or _ONE_PLACE)

    @property
    def grids_kept(self) -> int:
        """How many of the first replicates keep their last grid."""
        if self.space is None or self.space.is_network:
            return 0
        return int(np.clip(_GRID_ROWS // (self.space.cells * len(self.community.species)), 1, _MOST_GRIDS))


@dataclass
class Batch:
    """Consecutive replicates; the first axis of every array runs over them."""

    replicates: range
    counts: Ints  # (replicate, time, species)
    extinction_time: (
        Floats  # (replicate, species): of the first loss; NaN without one, 0 if it can never be there
    )
    overflow: NDArray[np.bool_]
    end_time: Floats
    events: Ints
    grids: Ints | None = None  # (replicate, x, y, species), for those that keep theirs
    #: For each replicate that keeps them: some outputs, and its counts by those, by place and by species.
    by_place: dict[int, tuple[Ints, Ints]] = field(default_factory=dict)
    individuals: "pd.DataFrame | None" = None
    reports: "dict[str, pd.DataFrame]" = field(default_factory=dict)  # the values of reporters, by table
    log: ChangeLog = field(default_factory=ChangeLog)  # until it becomes more of those tables

    @classmethod
    def blank(cls, job: Job, replicates: range) -> "Batch":
        count, species = len(replicates), len(job.community.species)
        kept = min(count, job.grids_kept - replicates.start)
        by_place = {}
        for replicate in range(replicates.start, min(replicates.stop, job.by_place.replicates)):
            samples = job.by_place.samples_of(replicate)
            by_place[replicate] = (
                samples,
                np.full((len(samples), len(job.landscape.places), species), MISSING),
            )
        return cls(
            replicates,
            np.full((count, len(job.times), species), MISSING, dtype=np.int64),
            np.tile(np.where(involved(job.community), np.nan, 0.0), (count, 1)),
            np.zeros(count, dtype=np.bool_),
            np.full(count, job.times[-1]),
            np.zeros(count, dtype=np.int64),
            np.zeros((kept, job.space.width, job.space.height, species), np.int64)
            if job.space and kept > 0
            else None,
            by_place,
        )
