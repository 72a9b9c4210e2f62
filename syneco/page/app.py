"""The page: Mesa's controls and the scenario's values on the left, and tabs for what there is to see."""

from functools import partial
from pathlib import Path

import solara
from mesa.visualization import SolaraViz

import scenarios
from abm.individual_rules import RULE_NAMES
from abm.own_rules.slips import slips
from scenarios import Scenario

from .controls.editor import Editor
from .controls.upload import TableKeys, Upload
from .controls.values import Matrix, Values, has_matrix
from .download import Download
from .live.view import LiveView
from .questions.helper import warm_up
from .questions.view import Progress, ReplyView
from .server import given_to_the_server
from .session import EQUATIONS, INDIVIDUALS, Session
from .setup import Setup
from .states import states_html

_STYLE = (Path(__file__).parent / "page.css").read_text(encoding="utf-8")
_FIRST, _RULES, _HAS_END = given_to_the_server()
_OFFERED = {_FIRST.name: _FIRST} | {
    name: each for name, each in scenarios.bundled().items() if name != _FIRST.name
}


def _opened(scenario: Scenario) -> Setup:
    return Setup.of(scenario, _RULES, keep_end=_HAS_END and scenario is _FIRST)


@solara.component
def Page() -> None:
    session = solara.use_memo(lambda: Session(_opened(_FIRST), _opened), [])
    unread_table = solara.use_reactive(None)
    solara.use_effect(warm_up, [])
    solara.use_effect(lambda: session.close, [])
    with solara.Column(gap="4px", classes=["syneco-page"]):
        solara.Title("syneco")
        solara.Style(_STYLE)
        with solara.Sidebar(), solara.Card(margin=0, classes=["syneco-scenario"]):
            _Choice(session, unread_table)
            Values(session)
        _About(session)
        with solara.Row(gap="8px", classes=["syneco-questions"]):
            for question in session.questions:
                solara.Button(question.label, on_click=partial(session.ask, question), color="primary")
                Progress(question)
        with solara.Column(gap="0"):
            if session.fault.value:
                solara.Error(
                    f"Nothing was changed: {session.fault.value}", dense=True, classes=["syneco-fault"]
                )
                if unread_table.value:
                    TableKeys(session, unread_table)
        _Tabs(session)


@solara.component
def _Choice(session: Session, unread_table: solara.Reactive) -> None:
    setup = session.setup.value
    name = setup.scenario.name
    # One that was changed or uploaded stands apart from the bundled one, which can then be chosen again.
    is_offered = name in _OFFERED and _OFFERED[name].community is setup.opened.community
    shown = (
        f"{name} (yours)" if not is_offered else name + " (changed)" * (setup.scenario is not setup.opened)
    )

    def choose(chosen: str) -> None:
        if chosen != shown and chosen in _OFFERED:
            session.open(lambda: _OFFERED[chosen])

    with solara.Column(gap="4px"):
        solara.Select(
            "Scenario", value=shown, values=list(dict.fromkeys([shown, *_OFFERED])), on_value=choose
        )
        with solara.Row(gap="8px"):
            Upload(session, unread_table)
            Download("Download the scenario", "scenario.toml", lambda: session.setup.peek().text.encode())
        solara.Checkbox(
            label="Move among the patches"
            if setup.opened.space and setup.opened.space.is_network
            else "Move on a grid",
            value=setup.scenario.space is not None,
            on_value=session.set_grid,
        )


@solara.component
def _About(session: Session) -> None:
    setup = session.setup.value
    scenario, rules = setup.scenario, setup.rules
    sentences = [scenario.description, *scenario.notes]
    if late := [
        each for each in scenario.community.formulas.interventions if not each.is_due(scenario.run.until)
    ]:
        sentences.append(f"The run ends before the intervention at t = {late[0].at:g}.")
    if rules.name:
        sentences.append(
            f"The individuals follow the rules of {rules.name}, which the equations do not know."
        )
    for each in rules.classes:
        sentences += slips(each, ["step"] if each is rules.model_class else RULE_NAMES)
    solara.Text(" ".join(filter(None, sentences)), classes=["syneco-about"])


@solara.component
def _Tabs(session: Session) -> None:
    setup = session.setup.value
    asked = {question.title: question for question in session.questions}
    titles = [INDIVIDUALS, *asked, EQUATIONS, "States", *["Matrix"] * has_matrix(setup.opened.community)]
    tab = session.tab.value if session.tab.value in titles else INDIVIDUALS
    with solara.Column(gap="2px"):
        with solara.v.Tabs(
            v_model=titles.index(tab), on_v_model=lambda k: session.tab.set(titles[k or 0]), height=36
        ):
            for title in titles:
                is_old = title in asked and asked[title].is_out_of_date(setup)
                is_draft = title == EQUATIONS and session.draft.value is not None
                solara.v.Tab(children=[title + " (out of date)" * is_old + " (not in use yet)" * is_draft])
        _Mesa(session, tab == INDIVIDUALS)
        if tab in asked:
            ReplyView(asked[tab], setup)
        elif tab == EQUATIONS:
            Editor(session)
        elif tab == "States":
            _States(setup)
        elif tab == "Matrix":
            Matrix(session)


@solara.component
def _Mesa(session: Session, is_on_show: bool) -> None:
    """A key would not renew Mesa's controls, which live in the sidebar. Leaving them out for one pass does."""
    shown, pair = solara.use_reactive(is_on_show), solara.use_reactive(("", ""))
    view = solara.use_memo(lambda: partial(LiveView, is_on_show=shown, pair=pair), [])
    solara.use_effect(lambda: session.has_controls.set(True), [session.has_controls.value])
    with solara.Column(classes=["syneco-mesa"]):
        if session.has_controls.value:
            SolaraViz(
                session.model,
                components=[(view, 0)],
                model_params={"current_setup": session.setup.peek, "is_reset": True},
                name="syneco",
                play_interval=50,
            )


@solara.component
def _States(setup: Setup) -> None:
    html = solara.use_memo(lambda: str(states_html(setup.scenario)), [setup])
    solara.HTML(unsafe_innerHTML=html, classes=["syneco-states", "syneco-table"])
