import threading
import time

import solara
from mesa.visualization.utils import force_update

from abm.own_rules.rules import OwnRules
from scenarios import load
from syneco.page.live.picture import Picture
from syneco.page.live.view import LiveView
from syneco.page.live.watched import WatchedModel
from syneco.page.setup import Setup


def test_a_click_gets_through_while_frames_take_longer_to_draw_than_steps(monkeypatch):
    """The thread of a click draws every frame that comes meanwhile, and Solara gives up after a hundred."""
    model = WatchedModel(lambda: Setup.of(load("predatory-hosts", size=5, samples=301, seed=1), OwnRules()))
    drawn_by_the_click = []

    def play():  # as Mesa does
        while model.running:
            time.sleep(0.002)
            model.step()
            force_update()

    player = threading.Thread(target=play)

    def slowly(picture, snapshot):
        if threading.current_thread() is not player:
            if not drawn_by_the_click:
                player.start()
            drawn_by_the_click.append(snapshot)
            time.sleep(0.02)
        return b""

    monkeypatch.setattr(Picture, "png", slowly)
    view = LiveView(model, solara.reactive(True), solara.reactive(("", "")))
    _, context = solara.render(view, handle_error=False)
    player.join()
    context.close()
    assert len(drawn_by_the_click) < 5
    assert len(model.snapshot.times) == 301
