"""One of the page's questions: asking it, stopping it, and what is known of its reply."""

import threading
import time
from typing import NamedTuple

import solara

from syneco.page.faults import explained
from syneco.page.setup import Setup

from .helper import Helper, warm_up

_BETWEEN_BARS = 0.2  # seconds


class Reply(NamedTuple):
    asked_of: str  # the text of the setup
    doing: str | None = "Starting"  # None once it has ended
    share: float | None = None  # of that, if it is known
    notices: tuple[str, ...] = ()  # such as how long it will take
    answer: str = ""
    opening: str = ""  # HTML, like the details
    details: str = ""
    figure: bytes | None = None
    report: bytes | None = None
    fault: str = ""


class Question:
    """`work` names a function in work.py."""

    def __init__(self, title: str, label: str, work: str) -> None:
        self.title, self.label, self._work = title, label, work
        self.reply: solara.Reactive[Reply | None] = solara.Reactive(None)
        self._helper: Helper | None = None  # the one whose updates count
        self._lock = threading.RLock()

    @property
    def is_running(self) -> bool:
        return bool(self.reply.value and self.reply.value.doing)

    def is_out_of_date(self, setup: Setup) -> bool:
        return bool(self.reply.value and self.reply.value.asked_of != setup.text)

    def ask(self, setup: Setup) -> None:
        self.stop()
        with self._lock:
            self._helper = helper = Helper.take()
            self.reply.set(Reply(setup.text))
        threading.Thread(target=self._follow, args=(helper, setup), daemon=True).start()

    def stop(self) -> None:
        """What has been found so far stays."""
        with self._lock:
            if (helper := self._helper) and (reply := self.reply.peek()):
                self._helper = None
                helper.stop()
                self.reply.set(reply._replace(doing=None, fault="Stopped."))
                warm_up()

    def _follow(self, helper: Helper, setup: Setup) -> None:
        shown_at = 0.0
        try:
            for update in helper.updates(self._work, setup):
                if update.keys() != {"share"} or time.monotonic() > shown_at + _BETWEEN_BARS:
                    self._show(helper, update)
                    shown_at = time.monotonic()
        except Exception as error:
            self._show(helper, {"fault": explained(error)})
        with self._lock:
            if helper is self._helper:
                self._show(helper, {"doing": None})
                self._helper = None
                helper.release()

    def _show(self, helper: Helper, update: dict) -> None:
        with self._lock:
            if helper is self._helper and (reply := self.reply.peek()):
                if "notice" in update:
                    update = {"notices": (*reply.notices, update["notice"])}
                self.reply.set(reply._replace(**update))
