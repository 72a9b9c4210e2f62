"""Whether a community's timeline can be followed: no impossible rate, no record too short, not too many changes."""

from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from meanfield import limits
from meanfield.errors import InputError
from meanfield.law.community import Community
from meanfield.law.parameters import parameter

from .driven_law import driven_law, ends_of_maps, extreme_values
from .interventions import EACH, Intervention, is_a_list
from .sources import Record, Redrawn, Source, Switching

_TRIAL_STATES = 50
_UNLIKELY = 0.01  # the chance that a run holds a draw beyond those that are checked


def check_sources(community: Community) -> None:
    """What is wrong whatever the run."""
    formulas = community.formulas
    drivers: dict[str, list[str]] = {}
    for title, source in formulas.sources.items():
        for name in source.parameters:
            for other in drivers.setdefault(name, []):
                both = source.places, formulas.sources[other].places
                if not all(map(is_a_list, both)) or set(both[0]) & set(both[1]):
                    raise InputError(f"{name} is driven by both environment.{other} and environment.{title}")
            drivers[name].append(title)
            if not isinstance(source, Redrawn) and any(
                name in each.set for each in formulas.all_interventions
            ):
                raise InputError(f"an intervention sets {name}, whose values environment.{title} gives")
    driven_law(community)
    for title, source in formulas.sources.items():
        if isinstance(source, Redrawn) and source.distribution == "lognormal":
            for name in (name for name, sd in source.sd.items() if sd and not parameter(community, name)):
                raise InputError(f"environment.{title} is lognormal, so {name} needs a mean other than 0")
    _check_values(community, 0.0)


def expected_changes(community: Community, until: float, places: int = 1, *, rounds: bool = False) -> float:
    """In one replicate, triggers aside.

    A change of each place by itself counts for every one. With `rounds`, those that come at the same time count once.
    """
    formulas = community.formulas

    def copies(changing: Source | Intervention) -> int:
        is_timed_by_chance = isinstance(changing, Switching) or getattr(changing, "rate", None)
        return places if changing.places == EACH and (is_timed_by_chance or not rounds) else 1

    of_sources = sum(copies(source) * until / source.usual_wait for source in formulas.sources.values())
    recurring = sum(
        copies(each) * (each.repeats_by(until) if each.every else (each.rate or 0) * until)
        for each in formulas.recurring
    )
    return of_sources + recurring + len(formulas.interventions)


def end_of_records(community: Community) -> float:
    return min(
        (each.end for each in community.formulas.sources.values() if isinstance(each, Record)), default=np.inf
    )


def check_records(community: Community, until: float) -> None:
    for title, source in community.formulas.sources.items():
        if isinstance(source, Record) and source.end < until * (1 - 1e-12):
            raise InputError(
                f"the record of environment.{title} ends at t = {source.end:g}, before the run does at {until:g}; "
                "lower --until, or extend the record"
            )


def check_run(community: Community, until: float, replicates: int, places: int = 0) -> None:
    """`places` is 0 without a landscape."""
    if not community.formulas.has_timeline:
        return
    check_places(community, places)
    check_records(community, until)
    if (changes := expected_changes(community, until, places or 1)) > limits.CHANGES:
        raise InputError(
            f"a replicate would meet about {changes:.2g} changes by t = {until:g}, above the limit of "
            f"{limits.CHANGES:,}; lower --until, or let the weather change less often"
        )
    check_draws(community, replicates * max(changes, 1))


def check_places(community: Community, places: int) -> None:
    if not places and any(map(is_a_list, community.formulas.all_places)):
        raise InputError("places lists patches or cells, which needs a [space] table in the scenario")


def check_draws(community: Community, draws: float) -> None:
    _check_values(community, -NormalDist().inv_cdf(_UNLIKELY / 2 / draws))


def check_maps(community: Community, place_with: Callable[[str, float], str]) -> None:
    for values in ends_of_maps(community):
        ((name, value),) = values.items()
        try:
            _check_possible(community, values)
        except InputError as error:
            raise InputError(
                f"{name} is {value:g} in {place_with(name, value)}, and {error}. A cell that is no habitat is marked "
                "NODATA"
            ) from None


def _check_possible(community: Community, given: dict[str, float]) -> None:
    driven = driven_law(community)
    usual = np.where(community.initial > 0, community.initial, community.initial.max() or 1)[:, None]
    states = usual * 10 ** np.random.default_rng(0).uniform(-2, 0.5, (len(usual), _TRIAL_STATES))

    def faults(values: dict[str, float]) -> np.ndarray:
        rates = driven.law({name: np.full(_TRIAL_STATES, each) for name, each in values.items()}).rates(
            states, 0.618
        )
        return ~np.isfinite(rates) | ((rates < 0) & ~driven.table.are_terms[:, None])

    driven.community_with(driven.stated | given)
    for k in np.flatnonzero((faults(driven.stated | given) & ~faults(driven.stated)).any(axis=1)):
        raise InputError(f"the rate of {driven.table.events[k].name} is then negative or undefined")


def _check_values(community: Community, score: float) -> None:
    for cause, values in extreme_values(community, score):
        try:
            _check_possible(community, values)
        except InputError as error:
            given = ", ".join(f"{name} = {value:.3g}" for name, value in values.items())
            source = community.formulas.sources.get(cause.removeprefix("environment."))
            if isinstance(source, Redrawn):
                raise InputError(
                    f'{cause} may draw {given} in this run, and {error}. Use distribution = "lognormal", which keeps '
                    "a sign, or a smaller sd"
                ) from None
            raise InputError(f"{cause} gives {given}, and {error}") from None


def memory_of_the_weather(community: Community) -> float:
    """The longest time over which it is correlated, or between two recurring interventions."""
    waits = [each.every or (1 / each.rate if each.rate else 0) for each in community.formulas.recurring]
    for source in community.formulas.sources.values():
        if isinstance(source, Redrawn):
            waits.append(source.every / (1 - max(source.memory, 0)))
        elif isinstance(source, Switching):
            waits.append(max(source.lasts))
    return max(waits, default=0.0)
