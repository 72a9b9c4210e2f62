"""Typing and editing equations, with their events beside them."""

import textwrap
from collections.abc import Callable

import solara
from markupsafe import Markup

from meanfield import events
from meanfield.display import paragraph
from meanfield.law.writing.equations import legend
from meanfield.law.writing.typesetting import typeset
from scenarios import Scenario
from syneco.page.faults import explained
from syneco.page.session import Session

_HOW = "Write dS/dt = ... for an equation, S(0) = ... for a start, and beta = ... for a parameter."


@solara.component_vue("editor.vue")
def _Editor(text: str, event_drafted: Callable, event_used: Callable) -> None: ...


@solara.component
def Editor(session: Session) -> None:
    setup, draft, as_file = session.setup.value, session.draft.value, session.edits_the_file.value
    # A draft outlives a look at another tab, but it is not sent back while it is being typed.
    first = solara.use_memo(lambda: session.text_in_use() if draft is None else draft, [setup, as_file])
    listing, mistake = solara.use_memo(lambda: _preview(session.drafted), [setup, draft])

    def use(text: str) -> None:
        session.set_draft(text)
        session.adopt_draft()

    def switch(wanted: bool) -> None:
        if wanted != as_file and session.adopt_draft():
            session.edits_the_file.set(wanted)

    with solara.Row(classes=["syneco-editing"]):
        with solara.Column(gap="4px"):
            solara.Text("" if as_file else _HOW, classes=["syneco-aside"])
            _Editor(text=first, event_drafted=session.set_draft, event_used=use).key(str(id(setup.opened)))
            solara.Checkbox(
                label="Edit the whole file, with events and interventions", value=as_file, on_value=switch,
                disabled=bool(mistake),
            )  # fmt: skip
        with solara.Column(gap="4px"):
            if mistake:
                message, _, place = mistake.partition("\n")
                marked = Markup("<p>{}</p><pre>{}</pre>").format(message, textwrap.dedent(place))
                solara.HTML(unsafe_innerHTML=str(marked), classes=["syneco-mistake"])
            else:
                solara.HTML(unsafe_innerHTML=listing, classes=["syneco-equations", "syneco-table"])


def _preview(read: Callable[[], Scenario]) -> tuple[str, str]:
    """The events and the equations as HTML, or else the mistake."""
    try:
        scenario = read()
        community = scenario.community
        parts = [*map(paragraph, scenario.notes), Markup(events(community)._repr_html_())]
        parts += [paragraph(legend(community.species))] * (not community.formulas.equations)
        return str(Markup("").join([*parts, typeset(community.equations)])), ""
    except Exception as error:
        return "", explained(error)
