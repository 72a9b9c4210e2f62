"""A button that downloads a file. Solara's own can save the word "null" when it is pressed twice in a row."""

import base64
from collections.abc import Callable

import solara


@solara.component_vue("download.vue")
def _Button(label: str, filename: str, delivery: tuple[int, str], event_asked: Callable) -> None: ...


@solara.component
def Download(label: str, filename: str, content: Callable[[], bytes]) -> None:
    delivery, set_delivery = solara.use_state((0, ""))

    def deliver(_: object) -> None:
        text = base64.b64encode(content()).decode()
        set_delivery(lambda before: (before[0] + 1, text))

    _Button(label=label, filename=filename, delivery=delivery, event_asked=deliver)
