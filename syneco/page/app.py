"""The page. All state lives in its components, so two tabs share nothing."""

import json
import os
from dataclasses import replace
from functools import partial
from html import escape
from typing import Any

import numpy as np
import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

import scenarios
from abm import Individual, Space
from abm.user_code import users_line
from analysis.findings.of_theory.equilibria import stability_in_words
from analysis.reports.saving import csv_bytes
from meanfield import Community, InputError, NotApplicableError
from meanfield.law.writing.equations import legend
from meanfield.law.writing.typesetting import typeset
from meanfield.stability.states.state import format_roots
from meanfield.stability.survey import is_certified, least_unstable_first, survey
from scenarios import Scenario
from scenarios.files.scenario_file import from_document
from scenarios.runs.own_rules import load_agent

from .picture import Picture
from .server import SCENARIO_VARIABLE
from .sliders import Sliders
from .watched import WatchedModel

_MOST_STATES, _MOST_ROOTS = 16, 6
# One full-width panel instead of Mesa's draggable tiles, and none of its cards that count steps as time.
_STYLE = """
.vue-grid-layout, .vue-grid-item { height: auto !important; }
.vue-grid-item { position: static !important; width: 100% !important; transform: none !important; }
.vue-resizable-handle, .v-tabs, .v-navigation-drawer .v-card:not(:has(button, .v-input)) { display: none !important; }
.v-navigation-drawer .v-card:has(button) .v-input--checkbox { display: none; }
.v-navigation-drawer .v-messages { display: none; }
.v-navigation-drawer .v-slider + *, .v-navigation-drawer .v-input__slot { margin-bottom: 0; }
.syneco-counts { font-size: 20px; }
.syneco-pair .v-input { min-width: 0; flex: 1 1 0; }
.syneco-sliders { max-height: max(12em, 100vh - 500px); overflow: hidden auto; padding-right: 10px; }
.syneco-sliders .v-input { flex: none; }
.syneco-sliders .v-input__slot { flex-direction: column; align-items: stretch; }
.syneco-sliders .v-label { height: auto; margin: 0; font-size: 14px; white-space: pre; color: inherit; }
.syneco-sliders .v-slider { min-height: 24px; }
.syneco-equations > div { display: flex; flex-wrap: wrap; column-gap: 3em; font-size: 18px; }
.syneco-equations > div > div { flex: 1 1 24em; max-height: 20em; overflow: auto; }
.syneco-equations > p { margin: 0; opacity: .7; }
.v-navigation-drawer .v-card { width: 360px; }
.syneco-states { border-collapse: collapse; font-size: 14px; width: 100%; }
.syneco-states td, .syneco-states th { padding: 1px 12px; text-align: left; border-bottom: 1px solid #8883; }
.syneco-states .stable { font-weight: bold; background: #009E7322; }
"""


_GIVEN = json.loads(os.environ.get(SCENARIO_VARIABLE, "{}"))


def _offered() -> dict[str, Scenario]:
    """The scenario that the server was started with comes first."""
    first = {_GIVEN["name"]: from_document(_GIVEN["scenario"], _GIVEN["name"])} if _GIVEN else {}
    return first | {name: scenario for name, scenario in scenarios.bundled().items() if name not in first}


SCENARIOS = _offered()
AGENT = load_agent(_GIVEN["agent"]) if _GIVEN.get("agent") else Individual


def _build(base: Scenario, changes: dict[str, float], on_grid: bool) -> WatchedModel | str:
    """The model for the sliders' values, or why there is none."""
    wanted = {"seed": base.run.seed or 1} | {
        name: value for name, value in changes.items() if on_grid or name != "movement"
    }
    try:
        space = (base.space or Space(width=10, height=10)) if on_grid else None
        return WatchedModel(replace(base, space=space, sweep={}).change(wanted), AGENT)
    except Exception as error:
        if not (users_line(error) or isinstance(error, InputError | NotApplicableError)):
            raise
        return users_line(error) or f"Impossible value: {error}."


def _equations_html(community: Community) -> str:
    columns = "".join(f"<div>{typeset({title: lines})}</div>" for title, lines in community.equations.items())
    return f"<p>{escape(legend(community.species))}</p><div>{columns}</div>"


def _states_html(model: WatchedModel) -> str:
    states, proof, note, _ = survey(model.community)
    if not states:
        return f"<p>{escape(note or '')}</p>"
    order = ", ".join(model.community.species)
    order = order if len(order) < 60 else "in the order of the legend"
    lines = [f"<tr><th>state<th>densities: {escape(order)}<th>stability<th>eigenvalues"]
    for state in least_unstable_first(states)[:_MOST_STATES]:
        leading, stability = np.sort(state.roots)[::-1], stability_in_words(state)
        if is_certified(state, proof):
            stability += ", attracts all"
        roots = format_roots(leading[:_MOST_ROOTS])
        if len(leading) > _MOST_ROOTS:
            roots += ", ..."
        cells = (state.label, ", ".join(f"{density:.3g}" for density in state.density), stability, roots)
        lines.append(f"<tr class='{state.stability}'>" + "".join(f"<td>{escape(cell)}" for cell in cells))
    return f"<table class='syneco-states'>{''.join(lines)}</table>"


@solara.component
def Dashboard(model: WatchedModel, pair: Any) -> None:
    update_counter.get()
    snapshot, community = model.snapshot, model.community
    across, up = (min(i, len(community.species) - 1) for i in pair.value)
    picture = solara.use_memo(lambda: Picture(model, (across, up)), [model, across, up])
    states = solara.use_memo(lambda: _states_html(model), [model])
    equations = solara.use_memo(lambda: _equations_html(community), [model])
    with solara.Column():
        solara.Text(snapshot.summary(), classes=["syneco-counts"])
        with solara.Column():  # so that a new notice does not rebuild everything below it
            for notice in snapshot.notices:
                solara.Warning(notice, dense=True)
        solara.Image(picture.png(snapshot), width="100%", classes=["syneco-picture"])
        solara.HTML(unsafe_innerHTML=equations, classes=["syneco-equations"])
        solara.HTML(unsafe_innerHTML=states)
        Downloads(model)


@solara.component
def Downloads(model: Any) -> None:
    # Solara drops a pending download when it is given a new function, as it would be at every frame.
    data = solara.use_memo(lambda: lambda: csv_bytes(model.snapshot.to_frame()), [model])
    scenario = solara.use_memo(lambda: lambda: scenarios.to_toml(model.setup), [model])
    with solara.Row():
        solara.FileDownload(data, filename="counts.csv", label="Download the data")
        solara.FileDownload(scenario, filename="scenario.toml", label="Download the scenario")


@solara.component
def PairChoice(species: tuple[str, ...], pair: Any) -> None:
    def choose(axis: int, name: str) -> None:
        chosen = list(pair.value)
        chosen[axis] = species.index(name)
        pair.set(tuple(chosen))

    with solara.Row(classes=["syneco-pair"]):
        for axis, title in enumerate(("Phase plane: across", "up")):
            shown = species[min(pair.value[axis], len(species) - 1)]
            solara.Select(title, value=shown, values=list(species), on_value=partial(choose, axis))


@solara.component
def Page() -> None:
    first = next(iter(SCENARIOS))
    name, on_grid = solara.use_reactive(first), solara.use_reactive(SCENARIOS[first].space is not None)
    changes: Any = solara.use_reactive({})
    pair = solara.use_reactive((0, 1))
    base, settings = SCENARIOS[name.value], repr((name.value, changes.value, on_grid.value))
    built = solara.use_memo(lambda: _build(base, changes.value, on_grid.value), [settings])
    dashboard = solara.use_memo(lambda: partial(Dashboard, pair=pair), [])
    shown: Any = solara.use_ref(None)  # an impossible value leaves the last possible model on show
    if not isinstance(built, str):
        shown.current = (settings, built)

    def choose(chosen: str) -> None:
        changes.set({})
        pair.set((0, 1))
        on_grid.set(SCENARIOS[chosen].space is not None)
        name.set(chosen)

    with solara.Column():
        solara.Title("syneco")
        solara.Style(_STYLE)
        if isinstance(built, str):
            solara.Error(built, dense=True)
        if shown.current:
            key, model = shown.current
            SolaraViz(
                model,
                components=[(dashboard, 0)],
                model_params={"setup": model.setup, "agent": AGENT},
                name="syneco",
                play_interval=50,
            ).key(key)
        with solara.Sidebar(), solara.Card():
            solara.Select("Scenario", value=name.value, values=list(SCENARIOS), on_value=choose)
            if len(base.community.species) > 2:
                PairChoice(base.community.species, pair)
            solara.Checkbox(label="Move on a grid", value=on_grid)
            Sliders(base, changes, on_grid.value).key(name.value)
