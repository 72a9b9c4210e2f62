"""What Mesa draws at each step: the counts, and the picture if it is on show."""

from functools import partial
from typing import Any

import solara
from mesa.visualization.utils import update_counter

from analysis.reports.saving import csv_bytes
from syneco.page.download import Download

from .picture import Picture
from .watched import WatchedModel


@solara.component
def LiveView(model: WatchedModel, is_on_show: solara.Reactive, pair: solara.Reactive) -> None:
    """`pair` holds the names of the species in the phase plane."""
    update_counter.get()
    model.is_drawn.clear()
    solara.use_effect(model.is_drawn.set)
    snapshot = model.snapshot
    with solara.Column(gap="2px"):
        solara.Text(snapshot.summary() if snapshot else "", classes=["syneco-counts"])
        notices = [*(snapshot.notices if snapshot and is_on_show.value else ()), *filter(None, [model.fault])]
        with solara.Column(gap="0"):  # so that a new notice does not rebuild everything below it
            if notices:
                solara.Warning(" ".join(notices), dense=True, classes=["syneco-notice"])
        if snapshot and is_on_show.value:
            _Individuals(model, pair, len(snapshot.times))


@solara.component
def _Individuals(model: Any, pair: solara.Reactive, frame: int) -> None:
    """A new `frame` has it drawn again."""
    species = list(model.snapshot.species)
    shown = pair.value if set(pair.value) <= set(species) else (species * 2)[:2]
    across, up = map(species.index, shown)
    picture = solara.use_memo(lambda: Picture(model, (across, up)), [model, across, up])

    def choose(axis: int, name: str) -> None:
        pair.set((name, shown[1]) if axis == 0 else (shown[0], name))

    with solara.Column(gap="0"):
        solara.Image(picture.png(model.snapshot), classes=["syneco-picture"])
        with solara.Row(classes=["syneco-pair"]):
            Download("Download the data", "counts.csv", lambda: csv_bytes(model.snapshot.to_frame()))
            for axis, title in enumerate(("Phase plane: across", "up")) if len(species) > 2 else ():
                solara.Select(
                    title, value=shown[axis], values=species, on_value=partial(choose, axis), dense=True
                )
