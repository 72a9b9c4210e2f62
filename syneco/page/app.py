"""The page. All state lives in its components, so two tabs share nothing."""

import json
import math
import os
from dataclasses import replace
from html import escape
from typing import Any

import numpy as np
import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

import scenarios
from abm import Space
from analysis.findings.of_theory.equilibria import stability_in_words
from analysis.phrases import format_roots
from analysis.reports.saving import csv_bytes
from meanfield import InputError, NotApplicableError
from meanfield.law.parameters import stated_parameters
from meanfield.stability.survey import is_certified, least_unstable_first, survey
from scenarios import Scenario
from scenarios.files.scenario_file import from_document

from .picture import Picture
from .server import SCENARIO_VARIABLE
from .watched import WatchedModel

_MOST_SLIDERS, _MOST_STATES, _MOST_ROOTS = 60, 16, 6
# One full-width panel instead of Mesa's draggable tiles, and none of its cards that count steps as time.
_STYLE = """
.vue-grid-layout, .vue-grid-item { height: auto !important; }
.vue-grid-item { position: static !important; width: 100% !important; transform: none !important; }
.vue-resizable-handle, .v-tabs, .v-navigation-drawer .v-card:not(:has(button, .v-input)) { display: none !important; }
.v-navigation-drawer .v-card:has(button) .v-input--checkbox { display: none; }
.v-navigation-drawer .v-messages { display: none; }
.v-navigation-drawer .v-slider + *, .v-navigation-drawer .v-input__slot { margin-bottom: 0; }
.syneco-sliders { max-height: max(12em, 100vh - 460px); overflow: hidden auto; padding-right: 10px; }
.syneco-sliders .v-input { flex: none; }
.syneco-sliders .v-label { width: 8.5em; height: auto; font-size: 14px; white-space: normal; overflow-wrap: anywhere; }
.v-navigation-drawer .v-card { width: 360px; }
.syneco-states { border-collapse: collapse; font-size: 14px; width: 100%; }
.syneco-states td, .syneco-states th { padding: 1px 12px; text-align: left; border-bottom: 1px solid #8883; }
.syneco-states .stable { font-weight: bold; background: #009E7322; }
"""


def _offered() -> dict[str, Scenario]:
    """The scenario that the server was started with comes first."""
    given = json.loads(os.environ.get(SCENARIO_VARIABLE, "null"))
    first = {given["name"]: from_document(given["scenario"], given["name"])} if given else {}
    return first | {name: scenario for name, scenario in scenarios.bundled().items() if name not in first}


SCENARIOS = _offered()


def _build(base: Scenario, changes: dict[str, float], on_grid: bool) -> WatchedModel | str:
    """The model for the sliders' values, or why there is none."""
    wanted = {"seed": base.run.seed or 1} | {
        name: value for name, value in changes.items() if on_grid or name != "movement"
    }
    try:
        space = (base.space or Space(width=10, height=10)) if on_grid else None
        return WatchedModel(replace(base, space=space, sweep={}).change(wanted))
    except (InputError, NotApplicableError) as error:
        return str(error)


def _states_html(model: WatchedModel) -> str:
    states, proof, _ = survey(model.community)
    order = ", ".join(model.community.species)
    order = order if len(order) < 60 else "in the order of the legend"
    lines = [f"<tr><th>state<th>densities: {escape(order)}<th>stability<th>eigenvalues"]
    for state in least_unstable_first(states)[:_MOST_STATES]:
        leading, stability = np.sort(state.eigenvalues)[::-1], stability_in_words(state)
        if is_certified(state, proof):
            stability += ", attracts all"
        roots = format_roots(leading[:_MOST_ROOTS])
        if len(leading) > _MOST_ROOTS:
            roots += ", ..."
        cells = (state.label, ", ".join(f"{density:.3g}" for density in state.density), stability, roots)
        lines.append(f"<tr class='{state.stability}'>" + "".join(f"<td>{escape(cell)}" for cell in cells))
    return f"<table class='syneco-states'>{''.join(lines)}</table>"


@solara.component
def Dashboard(model: WatchedModel) -> None:
    update_counter.get()
    picture = solara.use_memo(lambda: Picture(model), [model])
    states = solara.use_memo(lambda: _states_html(model), [model])
    with solara.Column():
        counts = ", ".join(f"{name} {count:,}" for name, count in model.counts.items())
        solara.Text(
            f"t = {model.now:.4g}  ·  {counts}", classes=["syneco-counts"], style={"font-size": "17px"}
        )
        for notice in model.notices():
            solara.Warning(notice, dense=True)
        solara.Image(picture.png(), width="100%", classes=["syneco-picture"])
        solara.HTML(unsafe_innerHTML=states)
        with solara.Row():
            solara.FileDownload(
                lambda: csv_bytes(model.data()), filename="counts.csv", label="Download the data"
            )
            solara.FileDownload(
                lambda: scenarios.to_toml(model.setup),
                filename="scenario.toml",
                label="Download the scenario",
            )


@solara.component
def Sliders(base: Scenario, changes: Any, on_grid: Any) -> None:
    def slider(name: str, usual: float, low: float, high: float, step: float) -> None:
        value = changes.value.get(name, usual)

        def move(new: float) -> None:
            # A slider reports its value rounded to the step as soon as it is drawn; that is no change.
            if abs(new - value) > 0.501 * step:
                changes.set(changes.value | {name: round(new, 12)})

        solara.SliderFloat(
            f"{name} = {value:.4g}", value=value, min=low, max=high, step=step, thumb_label=False,
            on_value=move,
        )  # fmt: skip

    solara.Checkbox(label="Move on a grid", value=on_grid)
    with solara.Column(gap="0", classes=["syneco-sliders"]):
        if on_grid.value:
            usual = base.space.movement if base.space else 1.0
            usual = usual if isinstance(usual, float) else max(usual.values())  # type: ignore[union-attr]
            slider("movement", usual, 0, max(20, usual), 0.1)
        slider("size", base.run.size, 0, max(500, 2 * base.run.size), 1)
        slider("seed", base.run.seed or 1, 1, max(100, base.run.seed or 1), 1)
        stated = stated_parameters(base.community)
        for name in sorted(stated, key=lambda name: len(stated) > _MOST_SLIDERS and ".effects." in name)[
            :_MOST_SLIDERS
        ]:
            usual = stated[name]
            reach = max(3 * abs(usual), 2 if base.community.paper or not usual else 0)
            step = 10.0 ** math.floor(math.log10(reach) - 2)
            reach = round(math.ceil(reach / step) * step, 12)
            slider(name, usual, -reach if usual < 0 else 0, reach, step)


@solara.component
def Page() -> None:
    first = next(iter(SCENARIOS))
    name, on_grid = solara.use_reactive(first), solara.use_reactive(SCENARIOS[first].space is not None)
    changes: Any = solara.use_reactive({})
    base, settings = SCENARIOS[name.value], repr((name.value, changes.value, on_grid.value))
    built = solara.use_memo(lambda: _build(base, changes.value, on_grid.value), [settings])
    shown: Any = solara.use_ref(None)  # an impossible value leaves the last possible model on show
    if not isinstance(built, str):
        shown.current = (settings, built)

    def choose(chosen: str) -> None:
        changes.set({})
        on_grid.set(SCENARIOS[chosen].space is not None)
        name.set(chosen)

    with solara.Column():
        solara.Title("syneco")
        solara.Style(_STYLE)
        if isinstance(built, str):
            solara.Error(f"Impossible value: {built}.", dense=True)
        if shown.current:
            key, model = shown.current
            SolaraViz(
                model,
                components=[(Dashboard, 0)],
                model_params={"setup": model.setup},
                name="syneco",
                play_interval=50,
            ).key(key)
        with solara.Sidebar(), solara.Card():
            solara.Select("Scenario", value=name.value, values=list(SCENARIOS), on_value=choose)
            Sliders(base, changes, on_grid).key(name.value)
