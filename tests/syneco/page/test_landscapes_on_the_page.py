import io

import numpy as np
import pytest
from landscapes import BOTH_WAYS, PAIR, on
from matplotlib.colors import to_rgb
from PIL import Image

from abm import Space
from abm.own_rules.rules import OwnRules
from analysis.figures.places import NO_HABITAT
from syneco.page.live.habitat import SHADE
from syneco.page.live.picture import Picture
from syneco.page.live.snapshot import patch_radii
from syneco.page.live.watched import WatchedModel
from syneco.page.setup import Setup


def watched(space):
    setup = Setup.of(on(space, 40), OwnRules())
    assert setup.scenario.run.engine == "auto"
    model = WatchedModel(lambda: setup)
    assert model.fault == ""
    return model


def pixels_of(colour, model):
    image = np.asarray(Image.open(io.BytesIO(Picture(model, (0, 0)).png(model.snapshot))).convert("RGB"))
    return (np.abs(image - 255 * np.array(to_rgb(colour))).max(axis=2) < 2).sum()


def test_a_map_is_drawn_under_the_individuals():
    model = watched(Space(width=3, height=1, edges="walls", maps={"b": [[1, np.nan, 2]]}))
    assert set(model.snapshot.spots[0][:, 0] // 1) == {0, 2}
    assert pixels_of(SHADE, model) == pytest.approx(pixels_of(NO_HABITAT, model), rel=0.3)
    assert pixels_of(SHADE, model) > 5000


def test_a_networks_individuals_lie_within_their_patches():
    space = Space(patches=PAIR | {"b": [2, 1], "x": [0, 5], "y": [0, 1]}, links=BOTH_WAYS)
    model = watched(space)
    distances = np.linalg.norm(model.snapshot.spots[0][:, None] - [[0, 0], [5, 1]], axis=2)
    counts = model.individuals._counts_by_place()[:, 0]
    assert (distances <= patch_radii(space)).sum(axis=0).tolist() == counts.tolist()
    assert pixels_of(SHADE, model) > 2000
