"""A community's events as reactions among counts, with their rates in the text of SBML's formulas."""

import re
from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from meanfield import Community, NotApplicableError
from meanfield.law.causes import causes
from meanfield.law.events.table import Event
from meanfield.law.formulas.conditions import seen_apart
from meanfield.law.formulas.evaluation import Evaluator
from meanfield.law.formulas.tape import recorded
from meanfield.law.formulas.text.printing import as_text, without_gates
from meanfield.law.formulas.tree import (
    TIME,
    ZERO,
    Formula,
    call,
    density,
    in_order,
    negated,
    parameter,
    substituted,
)
from meanfield.law.presence import rate_ranges
from meanfield.law.timeline import epochs

MODEL_ID, SIZE, SELF_EXCLUDED, NAMED = "community", "size", "self_excluded", "event"
_MOST_CORNERS = 8  # species of one rate, whose every pattern of absence is tried


class Reaction(NamedTuple):
    key: str
    name: str | None
    change: Mapping[int, int]
    law: str
    species: frozenset[int]  # those in its law


def reactions_of(
    community: Community, size: float
) -> tuple[list[Reaction], dict[str, str], list[dict[str, float]]]:
    """With the user's name for each parameter that has one, and every parameter's value in each epoch."""
    by_epoch = [epoch.community for epoch in epochs(community)]
    table = community.law.formula_events
    # By value, since equal tables are one object only while a cache holds them.
    if any(list(map(vars, each.law.formula_events)) != list(map(vars, table)) for each in by_epoch):
        raise NotApplicableError(
            "an intervention changes which terms are rates for each individual, which SBML cannot say"
        )
    reactions: dict[tuple, Reaction] = {}
    values: list[dict[str, float]] = []
    for each in by_epoch:
        values.append({})
        for cause in causes(each):
            place = (cause.species, cause.is_birth, cause.partner)
            reaction = reactions.setdefault(place, _of_cause(*place, cause.kind))
            values[-1][f"k_{reaction.key}"] = cause.rate
    keys = {name: _key(name, k) for k, name in enumerate(map(str, table.rates_tape.parameters))}
    for each, own in zip(by_epoch, values, strict=True):
        own |= {f"k_{reaction.key}": own.get(f"k_{reaction.key}", 0.0) for reaction in reactions.values()}
        own |= {key: each.law.values[name] for name, key in keys.items()}
    ranges = np.array(
        [rate_ranges(each.law, np.ones(len(community.species), dtype=bool)) for each in by_epoch]
    )
    formulas = [
        reaction
        for k, event in enumerate(table)
        for reaction in _of_event(
            k, event, ranges[:, 0, k].min(), ranges[:, 1, k].max(), keys, community, size
        )
    ]
    return [*reactions.values(), *formulas], {key: name for name, key in keys.items()}, values


def _key(name: str, position: int) -> str:
    return f"p_{name}" if re.fullmatch(r"\w+", name, re.ASCII) else f"p{position + 1}"


def _of_cause(i: int, is_birth: bool, j: int | None, kind: str) -> Reaction:
    actor, partner = f"S{i + 1}", None if j is None else f"S{j + 1}"
    key = "_".join(filter(None, [actor, "birth" if is_birth else "death", kind, partner]))
    law = f"k_{key} * {actor}"
    if partner:
        law += f" * ({actor} - {SELF_EXCLUDED}) / {SIZE}" if i == j else f" * {partner} / {SIZE}"
    return Reaction(key, None, {i: 1 if is_birth else -1}, law, frozenset({i, i if j is None else j}))


def _of_event(
    k: int,
    event: Event,
    lowest: float,
    highest: float,
    keys: Mapping[str, str],
    community: Community,
    size: float,
) -> Iterator[Reaction]:
    """A term that can take either sign is two reactions."""
    i, ids = event.actor, [f"S{j + 1}" for j in range(len(community.species))]
    formula = event.rate if i is None else event.per_capita[i]
    counts = {j: density(j) - parameter(SELF_EXCLUDED) if j == i else density(j) for j in formula.species}
    leaves = {density(j): count / parameter(SIZE) for j, count in counts.items()} | {TIME: parameter("time")}
    leaves |= {parameter(name): parameter(key) for name, key in keys.items()}
    everyone = leaves | {density(j): density(j) / parameter(SIZE) for j in formula.species}  # in a comparison
    present = []
    if _is_undefined_without_some(event, community, size):
        factors = {part.parts[0].value for part in in_order([formula]) if part.kind == "gate"} - {None}
        present = [f"{as_text(counts[j], ids)} > 0 item" for j in sorted(factors)] + (
            [] if i is None else [f"{ids[i]} > 0 item"]
        )
    directions = {1: formula}
    if event.is_term and not lowest >= 0:
        either_way = {1: call("max", formula, ZERO), -1: call("max", negated(formula), ZERO)}
        directions = {-1: negated(formula)} if highest <= 0 else either_way
    for way, rate in directions.items():
        change = {j: way * step for j, step in event.change.items()}
        seen = seen_apart(without_gates(rate), leaves, lambda gap: substituted(gap, everyone))
        law = as_text((parameter(SIZE) if i is None else density(i)) * seen, ids, for_sbml=True)
        conditions = present + [
            f"{ids[j]} > {count - 1} item" for j, count in event.needs.items() if change[j] < 0
        ]
        if conditions:
            law = f"piecewise({law}, {' && '.join(conditions)}, 0 item)"
        key = (
            f"{ids[next(iter(change))]}_{'birth' if way > 0 else 'death'}_term{k + 1}"
            if event.is_a_cause
            else f"{NAMED}{k + 1}{'_reversed' * (way < 0)}"
        )
        name = f"{event.name} reversed" if key.endswith("_reversed") else event.name
        yield Reaction(key, name, change, law, event.rate.species)


def _is_undefined_without_some(event: Event, community: Community, size: float) -> bool:
    """Whether the formula as it stands has no value where some of its species have one member or none."""
    formula: Formula = without_gates(event.rate if event.actor is None else event.per_capita[event.actor])
    species = sorted(formula.species)
    if len(species) > _MOST_CORNERS:
        return True
    densities = np.zeros((len(community.species), 3 ** len(species)))
    densities[species] = np.array(list(product((0, 1, 2), repeat=len(species)))).T
    if event.actor is not None:
        densities[event.actor] -= 1
    return not np.isfinite(
        Evaluator(recorded([formula]), community.law.values)(densities / size, 0.618)
    ).all()
