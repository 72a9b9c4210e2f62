"""The offer of a hop, which an individual's rule may decline. A lethal edge kills without asking."""

from bisect import bisect_right
from collections.abc import Callable
from functools import partial
from typing import Any

from abm.bookkeeping.census import CensusModel
from abm.individual_rules import rule_named
from meanfield.law.landscape.places import DIRECTIONS

_Rule = Callable[..., None]


def hop_offer(model: CensusModel) -> tuple[_Rule, float]:
    """With its rate for a movement of 1. On a network that is the most that any patch has, and the rest lapses."""
    rule, landscape = rule_named("hop", model._classes), model._landscape
    if landscape is None or not landscape.space.is_network:
        is_lethal = bool(landscape and landscape.space.edges == "lethal")
        return partial(_on_a_grid, rule, model.grid.dimensions if is_lethal else None), 1.0
    links = landscape.places.links
    most = float(links.leaving.max())
    return partial(
        _on_a_network,
        rule,
        links.first.tolist(),
        links.targets.tolist(),
        links.running_weights.tolist(),
        most,
    ), most


def _on_a_grid(rule: _Rule, lethal_beyond: tuple[int, ...] | None, actor: Any) -> None:
    step = DIRECTIONS[int(actor.random.random() * 4)]
    if (destination := actor._cell.connections.get(step)) is not None:
        rule(actor, destination)
    elif lethal_beyond:
        axis = int(step[1] != 0)
        if (
            lethal_beyond[axis] > 1
            and not 0 <= actor._cell.coordinate[axis] + step[axis] < lethal_beyond[axis]
        ):
            actor.die("edge")


def _on_a_network(
    rule: _Rule, first: list[int], targets: list[int], running: list[float], most: float, actor: Any
) -> None:
    place = actor._cell.number
    link = bisect_right(running, actor.random.random() * most, first[place], first[place + 1])
    if link < first[place + 1]:
        rule(actor, actor.model._cells[targets[link]])
