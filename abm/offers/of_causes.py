"""The kinds of event that a model offers to its individuals, and the rule that answers each."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any, NamedTuple

from abm.bookkeeping.population import Population
from abm.individual_rules import RULES, Individual
from meanfield import Cause, Community
from meanfield.law.causes import causes

_DIRECTIONS = ((-1, 0), (1, 0), (0, -1), (0, 1))


class Offer(NamedTuple):
    """Hops and typed events have no cause. `rate` is for one actor, and for one partner if there are any."""

    actors: Population
    partners: Population | None
    rule: Callable[..., None]
    cause: Cause | None
    rate: float


def list_offers(
    community: Community,
    populations: list[Population],
    classes: Collection[type[Individual]],
    local_size: float,
) -> list[Offer]:
    """Births and deaths are offered often enough for the largest `max_rate_factor` among the classes."""
    max_factor = max(agent.max_rate_factor for agent in classes)
    offers = [
        Offer(each, None, partial(_hop, _rule("hop", classes)), None, each.hop_rate)
        for each in populations
        if each.hop_rate
    ]
    for cause in causes(community):
        partners = None if cause.partner is None else populations[cause.partner]
        rate = max_factor * cause.rate / (local_size if partners else 1)
        rule = _rule(RULES[cause.kind, cause.is_birth], classes)
        offers.append(Offer(populations[cause.species], partners, rule, cause, rate))
    return offers


def _hop(rule: Callable[..., None], actor: Any) -> None:
    rule(actor, actor._mesa_cell.connections[_DIRECTIONS[int(actor.model.random.random() * 4)]])


def _rule(name: str, classes: Collection[type[Individual]]) -> Callable[..., None]:
    """The one function that all the classes share, which is quickest; or else each actor's own."""
    functions = {getattr(agent, name) for agent in classes}
    return functions.pop() if len(functions) == 1 else partial(_own_rule, name)


def _own_rule(name: str, actor: Individual, *arguments: Any) -> None:
    getattr(actor, name)(*arguments)
