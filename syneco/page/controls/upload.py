"""Uploading a scenario, a table or an SBML file."""

import base64
from collections.abc import Callable
from functools import partial

import solara

from meanfield import InputError
from scenarios import Scenario
from scenarios.uploads import from_uploads, is_table
from syneco.page.session import Session

_MOST_MEGABYTES = 10
_TABLE_KEYS = ("sheet", "growth", "affected", "coefficients")


@solara.component_vue("upload.vue")
def _Chooser(most_bytes: int, event_uploaded: Callable) -> None: ...


@solara.component
def Upload(session: Session, unread: solara.Reactive) -> None:
    """`unread` keeps a table that was refused, since it may only need saying how to read it."""

    def receive(sent: list[tuple[str, str]]) -> None:
        files = {name: base64.b64decode(content) for name, content in sent}
        is_read = session.open(partial(_scenario, files))
        unread.set(None if is_read or not all(map(is_table, files)) else files)

    _Chooser(most_bytes=_MOST_MEGABYTES * 10**6, event_uploaded=receive)


@solara.component
def TableKeys(session: Session, unread: solara.Reactive) -> None:
    """In place of the flags that a refusal names."""
    keys, set_keys = solara.use_state(dict.fromkeys(_TABLE_KEYS, ""))

    def state(key: str, text: str) -> None:
        set_keys(lambda before: before | {key: text.strip()})

    def read_again() -> None:
        if session.open(
            lambda: from_uploads(unread.peek(), {key: text for key, text in keys.items() if text})
        ):
            unread.set(None)

    with solara.Row(classes=["syneco-keys"]):
        for key in _TABLE_KEYS:
            solara.InputText(f"--{key}", value=keys[key], on_value=partial(state, key))
        solara.Button("Read the table again", on_click=read_again, small=True)


def _scenario(files: dict[str, bytes]) -> Scenario:
    if not files:
        raise InputError(
            f"the page takes uploads of up to {_MOST_MEGABYTES} MB; give a larger file to `syneco view`"
        )
    return from_uploads(files)
