"""Who recovers from rarity, well mixed or on a landscape."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from meanfield.display import Brief, Parts
from meanfield.errors import NotApplicableError, whole
from meanfield.law.changes.possibility import check_draws, end_of_records
from meanfield.law.community import Community, CommunityLike, as_community
from meanfield.law.landscape.landscape import landscape_given
from meanfield.law.landscape.space import Space
from meanfield.law.losses import Group, invading_groups, name_of
from meanfield.law.timeline import in_the_long_run, well_mixed
from meanfield.stability.in_space.fronts import Front

from .growth_rates import Rate, well_mixed_rate
from .on_a_landscape import Spread, front_on, lasting_on, spread_on


@dataclass(frozen=True, repr=False)
class Invasion(Brief):
    """`rates` has the `estimate` of each `species` with its 95% interval, and the `residents` that it met.

    Species that give rise to each other, as life stages do, share one rate. One that has none is in `reasons`.

    On a grid, `front_speed` has the cells that each crosses in unit time, or None with one of the `front_reasons`.
    Between lethal edges, `critical_size` has the fewest cells along a side on which each grows.
    """

    community: Community
    rates: pd.DataFrame
    reasons: dict[str, str]
    seed: int
    space: Space | None = None
    front_reasons: dict[str, str] = field(default_factory=dict)
    _fronts: dict[str, Front] = field(default_factory=dict)
    _spreads: dict[str, tuple[Group, Spread]] = field(default_factory=dict)

    @property
    def front_speed(self) -> dict[str, float | None]:
        return {name: front.speed for name, front in self._fronts.items()} | dict.fromkeys(self.front_reasons)

    @property
    def critical_size(self) -> dict[str, int]:
        return {name: size for name, (_, each) in self._spreads.items() if (size := each.critical_size)}

    @property
    def in_space(self) -> list[str]:
        """Sentences on the critical sizes and the fronts."""
        is_line, said = bool(self.space and 1 in (self.space.width, self.space.height)), []
        for name, side in self.critical_size.items():
            patch = f"a line of {side:,} cells" if is_line else f"a square of {side:,} × {side:,} cells"
            said.append(f"The smallest patch with lethal edges on which {name} grows is {patch}.")
        for name, (speed, is_pushed, *_) in self._fronts.items():
            if not is_pushed:
                how = f"advances {speed:.7g} cells in unit time, pulled by its growth when rare"
            elif speed > 0:
                how = f"advances {speed:.3g} cells in unit time, pushed by its growth where it is common"
            else:
                how = f"retreats {-speed:.3g} cells in unit time" if speed else "stands still"
            said.append(f"In open habitat, a front of {name} {how}.")
        return said + [f"No front speed for {name}: {why}." for name, why in self.front_reasons.items()]

    @property
    def sentence(self) -> str:
        rates = self.rates
        if rates.empty:
            return "No species has a growth rate when rare."
        failing, doubtful = (
            ", ".join(rates["species"][each])
            for each in (rates["high"] < 0, (rates["low"] <= 0) & (rates["high"] >= 0))
        )
        if failing or doubtful:
            declines = (
                f"Once rare, these decline further: {failing}. They may still last while they are common."
                if (rates["high"] < 0).sum() > 1
                else f"Once rare, {failing} declines further. It may still last while it is common."
            )
            parts = [declines] * bool(failing)
            return " ".join(parts + [f"The sign is in doubt for {doubtful}."] * bool(doubtful))
        if self.reasons:
            return "Each species that has a rate recovers from rarity."
        if len(self.community.species) <= 2 or len(rates) == 1:
            return (
                "It recovers from rarity, so it persists in a large population."
                if len(rates) == 1
                else ("Each recovers from rarity, so they can coexist in a large population.")
            )
        return "Each recovers from rarity, as coexistence needs. With three or more, that is evidence and not proof."

    def _brief(self) -> Parts:
        return (
            self.sentence,
            self.rates,
            *self.in_space,
            *(f"No rate for {name}: {why}." for name, why in self.reasons.items()),
        )


def invasion(
    community: CommunityLike, *, seed: int | None = None, space: Space | None = None,
    progress: Callable[[float], None] | None = None,
) -> Invasion:  # fmt: skip
    """The rest may be at an equilibrium, on a cycle, in seasons or in random weather. It is the sign that counts.

    A scenario's landscape is counted, or else `space`.

    Examples:
        >>> import syneco
        >>> rivals = syneco.Community(["a", "b"], [1, 1], [[-1, -0.5], [-1.5, -1]])
        >>> syneco.invasion(rivals).rates["estimate"].round(3).tolist()
        [0.5, -0.5]
    """
    seed = whole("seed", _own_seed(community) if seed is None else seed, 0, 2**63 - 1)
    landscape = landscape_given(community, space) if space or getattr(community, "space", None) else None
    given = landscape.community if landscape else well_mixed(as_community(community))
    if end_of_records(given) < np.inf:
        raise NotApplicableError(
            "a record of the weather has no long run; describe it as a source that is redrawn"
        )
    usual = given.initial[given.initial > 0].min(initial=np.inf)
    lasting = in_the_long_run(given)
    if not len(given.law.conserved):  # every other species is a resident, even one that starts absent
        lasting = lasting.starting_at(np.where(given.initial > 0, given.initial, min(usual, 1) / 10))
    if lasting.formulas.has_timeline:
        check_draws(lasting, 1e6)
    groups, rows, spreads, fronts, front_reasons = invading_groups(lasting), [], {}, {}, {}
    landscape = landscape and lasting_on(landscape, lasting.initial)
    grouped = {i for group in groups for i in group}
    reasons = {
        name: "it is brought in, or arises from the others, whenever it is absent"
        for i, name in enumerate(given.species)
        if i not in grouped
    }
    for k, group in enumerate(groups):
        name = name_of(given, group)
        try:
            _refuse_restocking(landscape.community if landscape else lasting, group)
            if landscape:
                spreads[name] = group, spread_on(landscape, group, seed)
            rows.append(
                (name, *(spreads[name][1].rate if landscape else well_mixed_rate(lasting, group, seed)))
            )
        except NotApplicableError as reason:
            reasons[name] = str(reason)
        if landscape and name in spreads and not landscape.space.is_network:
            try:
                fronts[name] = front_on(landscape, group)
            except NotApplicableError as reason:
                front_reasons[name] = str(reason)
        if progress:
            progress((k + 1) / len(groups))
    rates = pd.DataFrame(rows, columns=["species", *Rate._fields])
    return Invasion(
        given, rates, reasons, seed, landscape.space if landscape else None, front_reasons, fronts, spreads
    )


def _refuse_restocking(community: Community, group: Group) -> None:
    for each in community.formulas.recurring:
        if any(i in group and added > 0 for i, _, added in each.on_species(community.species)):
            raise NotApplicableError("an intervention keeps bringing it in")


def _own_seed(given: CommunityLike) -> int:
    seed = getattr(getattr(given, "run", None), "seed", None)
    return 1 if seed is None else seed
