"""A question's progress and its reply."""

from typing import Any

import solara

from syneco.page.download import Download
from syneco.page.setup import Setup

from .question import Question


@solara.component
def Progress(question: Question) -> None:
    reply = question.reply.value
    with solara.Row(gap="8px", classes=["syneco-progress"]):
        if reply and reply.doing:
            solara.Button("Stop", on_click=question.stop, small=True)
            with solara.Column(gap="0"):
                solara.Text(reply.doing)
                solara.ProgressLinear(True if reply.share is None else 100 * reply.share)


@solara.component
def ReplyView(question: Question, setup: Setup) -> None:
    reply: Any = question.reply.value
    is_old = question.is_out_of_date(setup)
    with solara.Column(gap="4px", classes=["syneco-reply"]):
        if reply is None:
            solara.Text(f'Press "{question.label}".')
            return
        if is_old:
            solara.Warning("Out of date: the model has changed since this was asked.", dense=True)
        for notice in reply.notices if reply.doing else ():
            solara.Info(notice, dense=True)
        if reply.fault:
            solara.Error(reply.fault, dense=True)
        with solara.Column(gap="4px", classes=["syneco-old"] * is_old):
            if reply.opening:
                solara.HTML(unsafe_innerHTML=reply.opening, classes=["syneco-opening", reply.answer])
            if reply.figure:
                solara.Image(reply.figure, classes=["syneco-band"])
            if reply.report:
                Download("Download the report", "report.html", lambda: reply.report)
            if reply.details:
                solara.HTML(unsafe_innerHTML=reply.details, classes=["syneco-table"])
