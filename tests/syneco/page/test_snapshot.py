import threading

import pytest
from communities import dense

from abm import Individual, Space
from abm.own_rules.rules import OwnRules
from scenarios import load
from syneco.page.live.picture import Picture
from syneco.page.live.watched import WatchedModel
from syneco.page.setup import Setup


@pytest.mark.parametrize(
    ("source", "space"), [("predatory-hosts", None), (dense(13), Space(width=3, height=3))]
)
def test_the_page_sees_no_change_while_another_thread_is_in_the_middle_of_a_step(source, space):
    """The stepping thread is held inside the constructor of its twentieth newborn, so no luck is involved."""
    half_built, go_on, births = threading.Event(), threading.Event(), iter(range(19))

    class Held(Individual):
        def __init__(self, model, species, parent=None):
            super().__init__(model, species, parent)
            if parent and next(births, None) is None:
                half_built.set()
                go_on.wait()

    model = WatchedModel(lambda: Setup.of(load(source, space=space), OwnRules(Held)))
    picture = Picture(model, (0, 3))

    def seen():
        return picture.png(model.snapshot), model.snapshot.summary(), model.snapshot.to_frame().to_csv()

    before, stepping = seen(), threading.Thread(target=model.step)
    stepping.start()
    try:
        assert half_built.wait(60)
        assert model.individuals.now > 0
        assert seen() == before
    finally:
        go_on.set()
        stepping.join()
    assert all(now != then for now, then in zip(seen(), before, strict=True))
    assert (
        list(map(len, model.snapshot.spots))
        == list(model.snapshot.counts[-1])
        == list(model.individuals.counts.values())
    )
