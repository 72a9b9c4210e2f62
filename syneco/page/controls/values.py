"""The scenario's numbers, to slide or type: in a list, or as a matrix where the effects are many."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import solara

from abm.own_rules.parameters import stated_by
from meanfield import Community
from meanfield.law.landscape.landscape import is_mapped
from meanfield.law.parameters import has_coefficients, meaning, parameter, stated_parameters
from syneco.page.session import Session
from syneco.page.setup import Setup

_MOST_EFFECTS = 20  # that get sliders
_MOST_SLIDERS, _MOST_IN_THE_MATRIX = 60, 50  # more would slow the browser
_SPAN = 3  # a slider goes up to this many times the value that it was opened with


@solara.component_vue("values.vue")
def _List(rows: list[dict[str, Any]], refusals: int, event_changed: Callable) -> None: ...


@solara.component_vue("matrix.vue")
def _Matrix(
    columns: list[str], rows: list[dict[str, Any]], refusals: int, event_changed: Callable
) -> None: ...


@solara.component
def Values(session: Session) -> None:
    setup, model = session.setup.value, session.model.value
    classes = model.individuals._classes if model.snapshot else setup.rules.classes
    rows = [*_of_settings(setup), *_of_agents(setup, classes), *_of_parameters(setup)]
    for row in rows[_MOST_SLIDERS:]:
        row["step"] = None
    _List(rows=rows, refusals=session.refusals.value, event_changed=lambda change: session.set_value(*change))


@solara.component
def Matrix(session: Session) -> None:
    community = session.setup.value.scenario.community
    names = community.species[:_MOST_IN_THE_MATRIX]
    rows = []
    for i, name in enumerate(names):
        keys = [
            f"{name}.initial",
            f"{name}.turnover",
            f"{name}.growth",
            *(f"{name}.effects.{partner}" for partner in names),
        ]
        values = [
            community.initial[i],
            community.turnover[i],
            community.stated("growth")[i],
            *community.stated("effects")[i, : len(names)],
        ]
        cells = [{"name": key, "text": f"{value:.3g}"} for key, value in zip(keys, values, strict=True)]
        rows.append(
            {"title": f"{i + 1} {name}", "cells": cells if has_coefficients(community, i) else cells[:2]}
        )
    some = f" These are the first {len(names)} species." * (names != community.species)
    with solara.Column(gap="4px"):
        solara.Text(
            f"Each number is the effect of the column's species on the row's, shown to three digits.{some}"
        )
        _Matrix(
            columns=["start", "turnover", "growth", *map(str, range(1, len(names) + 1))],
            rows=rows,
            refusals=session.refusals.value,
            event_changed=lambda change: session.set_value(*change),
        )


def has_matrix(community: Community) -> bool:
    return not community.paper and int((community.stated("effects") != 0).sum()) > _MOST_EFFECTS


def _row(
    name: str, value: float, reach: float, about: str, *, low: float = 0, step: float = 0
) -> dict[str, Any]:
    """The slider widens to hold a value that was typed."""
    reach = max(reach, abs(value))
    step = step or 10.0 ** math.floor(math.log10(reach) - 2)
    high = math.ceil(reach / step) * step
    return {
        "name": name, "about": about, "value": value, "text": str(value) if isinstance(value, int) else f"{value:.6g}",
        "low": -high if min(low, value) < 0 else min(low, value), "high": high, "step": step,
    }  # fmt: skip


def _of_settings(setup: Setup) -> list[dict[str, Any]]:
    run, usual, space = setup.scenario.run, setup.opened.run, setup.scenario.space
    least = min(1, usual.size / 10)
    rows = [
        _row(
            "size", run.size, max(500 * least, _SPAN * usual.size), "individuals per unit density", low=least
        ),
        _row("until", run.until, _SPAN * usual.until, "end time", low=usual.until / 10),
        _row("replicates", run.replicates, max(400, usual.replicates), "for the answer", low=1, step=1),
        _row("seed", run.seed or 0, 100, "", low=1, step=1),
    ]
    if space:
        rates = dict(
            zip(
                setup.scenario.community.species,
                space.hop_rates(setup.scenario.community).tolist(),
                strict=True,
            )
        )
        by_species = (
            {f"movement.{name}": rate for name, rate in rates.items()}
            if isinstance(space.movement, Mapping)
            else {}
        )
        usual_rates = (setup.opened.space or space).hop_rates(setup.opened.community)
        reach = _SPAN * usual_rates.max() if setup.opened.space and usual_rates.any() else 20
        for name, rate in (by_species or {"movement": max(rates.values())}).items():
            rows.append(_row(name, rate, reach, "hops per unit time"))
    return rows


def _of_agents(setup: Setup, classes: list[type]) -> list[dict[str, Any]]:
    usual: Mapping[str, Any] = stated_by([each for each in classes if each is not setup.rules.model_class])
    return [
        _row(
            name, float(setup.scenario.agent_parameters.get(name, value)), _SPAN * abs(float(value)) or 2,
            "of your rules", low=min(value, 0), step=int(isinstance(value, int) and value > 1),
        )
        for name, value in usual.items()
        if math.isfinite(value)
    ]  # fmt: skip


def _of_parameters(setup: Setup) -> list[dict[str, Any]]:
    opened, community = setup.opened.community, setup.scenario.community
    stated = stated_parameters(opened)
    if has_matrix(opened):
        stated = {name: value for name, value in stated.items() if name in opened.formulas.parameters}
    else:  # a finding may advise one
        stated |= {f"{name}.turnover": parameter(opened, f"{name}.turnover") for name in opened.species}
    # The papers' coefficients and any zero reach at least up to 2.
    return [
        _row(
            name, parameter(community, name), max(_SPAN * abs(usual), 2 if opened.paper or not usual else 0),
            meaning(opened, name), low=min(usual, 0),
        )
        for name, usual in stated.items()
        if math.isfinite(parameter(community, name)) and not is_mapped(community, setup.scenario.space, name)
    ]  # fmt: skip
