"""All that one tab of the browser knows. Two tabs share nothing."""

from collections.abc import Callable

import solara

from scenarios import Scenario
from scenarios.files.equation_lines import from_lines, to_lines
from scenarios.uploads import from_uploads
from syneco.options import number

from .faults import explained
from .live.watched import WatchedModel
from .questions.question import Question
from .setup import Setup

INDIVIDUALS, EQUATIONS = "Individuals", "Equations"


class Session:
    def __init__(self, setup: Setup, open_scenario: Callable[[Scenario], Setup]) -> None:
        self._open_scenario = open_scenario
        self.setup = solara.Reactive(setup)
        self.model: solara.Reactive[WatchedModel] = solara.Reactive(WatchedModel(self.setup.peek))
        self.fault = solara.Reactive("")  # why the last change was not made
        self.refusals = solara.Reactive(0)  # so that a field goes back to the value in force
        self.has_controls = solara.Reactive(True)
        self.tab = solara.Reactive(INDIVIDUALS)
        self.draft: solara.Reactive[str | None] = solara.Reactive(None)  # of the editor, if it differs
        self.edits_the_file = solara.Reactive(False)  # and not just the equations
        self.questions = (
            Question("Answer", "Do the equations hold?", "do_the_equations_hold"),
            Question("Persistence", "How long does it last?", "how_long_does_it_last"),
        )

    def open(self, find: Callable[[], Scenario]) -> bool:
        """False if it was refused."""
        if is_open := self._change(lambda: self._open_scenario(find())):
            self.draft.set(None)
        return is_open

    def set_value(self, name: str, text: str) -> None:
        def changed() -> Setup:
            value = (
                int(text) if text.strip().isdecimal() else number(name, text)
            )  # a float would round a seed
            return self.setup.peek().with_value(name, value)

        self._change(changed)

    def set_grid(self, wanted: bool) -> None:
        if wanted != (self.setup.peek().scenario.space is not None):
            self._change(lambda: self.setup.peek().on_a_grid(wanted))

    def text_in_use(self) -> str:
        setup = self.setup.peek()
        return setup.text if self.edits_the_file.peek() else to_lines(setup.scenario.community)

    def set_draft(self, text: str) -> None:
        self.draft.set(None if text == self.text_in_use() else text)

    def drafted(self) -> Scenario:
        draft, scenario = self.draft.peek(), self.setup.peek().scenario
        if draft is None:
            return scenario
        if self.edits_the_file.peek():
            return from_uploads({f"{scenario.name}.toml": draft.encode(errors="replace")})
        return from_lines(draft, scenario)

    def adopt_draft(self) -> bool:
        """A mistake is shown beside the editor."""
        if self.draft.peek() is None:
            return True
        try:
            scenario = self.drafted()
        except Exception:
            self.tab.set(EQUATIONS)
            return False
        return self.open(lambda: scenario)

    def ask(self, question: Question) -> None:
        """Equations that were typed are meant, even if nobody has pressed their button."""
        if self.adopt_draft():
            self.tab.set(question.title)
            question.ask(self.setup.peek())

    def close(self) -> None:
        for question in self.questions:
            question.stop()

    def _change(self, changed: Callable[[], Setup]) -> bool:
        """A refusal leaves everything as it was."""
        try:
            setup = changed()
        except Exception as error:
            self.fault.set(explained(error))
            self.refusals.set(self.refusals.peek() + 1)
            return False
        model, before = WatchedModel(lambda: setup), self.model.peek()
        self.fault.set("")
        self.setup.set(setup)
        self.model.set(model)
        if not before.running:  # Mesa's buttons then stay disabled until they are made anew
            self.has_controls.set(False)
        return True
