"""The sliders for a scenario's numbers."""

import math
from typing import Any, NamedTuple

import solara

from meanfield.law.parameters import meaning, stated_parameters
from scenarios import Scenario

_MOST_SLIDERS = 60  # of the parameters; growth rates and starts come before effects
_LABEL_WIDTH = 40  # letters


class _Slider(NamedTuple):
    name: str
    usual: float
    low: float
    high: float
    step: float
    meaning: str = ""

    def label(self, value: float) -> str:
        """A long one is broken only beside the name of a species, never within it."""
        text = f"{self.name} = {value:.4g}"
        if self.meaning:
            return f"{text}   ({self.meaning})"
        if len(text) <= _LABEL_WIDTH:
            return text
        species, effects, partner = self.name.partition(".effects.")
        if effects:
            return f"{species}.effects.\n{partner}\n= {value:.4g}"
        species, _, field = self.name.rpartition(".")
        return f"{species}\n.{field} = {value:.4g}"


@solara.component
def Sliders(base: Scenario, changes: Any, on_grid: bool) -> None:
    def show(slider: _Slider) -> None:
        value = changes.value.get(slider.name, slider.usual)

        def move(new: float) -> None:
            # A slider reports its value rounded to the step as soon as it is drawn; that is no change.
            if abs(new - value) > 0.501 * slider.step:
                changes.set(changes.value | {slider.name: round(new, 12)})

        solara.SliderFloat(
            slider.label(value), value=value, min=slider.low, max=slider.high, step=slider.step, thumb_label=False,
            on_value=move,
        )  # fmt: skip

    with solara.Column(gap="0", classes=["syneco-sliders"]):
        for slider in [*_of_settings(base, on_grid), *_of_parameters(base)]:
            show(slider)


def _of_settings(base: Scenario, on_grid: bool) -> list[_Slider]:
    size, seed = base.run.size, base.run.seed or 1
    sliders = [
        _Slider("size", size, 0, max(500, 2 * size), 1, "individuals per unit density"),
        _Slider("seed", seed, 1, max(100, seed), 1),
    ]
    if on_grid:
        movement = float(base.space.hop_rates(base.community).max()) if base.space else 1.0
        sliders.insert(0, _Slider("movement", movement, 0, max(20, movement), 0.1, "hops per unit time"))
    return sliders


def _of_parameters(base: Scenario) -> list[_Slider]:
    community = base.community
    stated = stated_parameters(community)
    names = list(stated)
    if len(names) > _MOST_SLIDERS:
        names = sorted(names, key=lambda name: ".effects." in name)[:_MOST_SLIDERS]
    sliders = []
    for name in names:
        usual = stated[name]
        # Up to three times the value; the papers' coefficients and any zero also get at least up to 2.
        reach = max(3 * abs(usual), 2 if community.paper or not usual else 1e-30)
        step = 10.0 ** math.floor(math.log10(reach) - 2)
        reach = math.ceil(reach / step) * step
        sliders.append(
            _Slider(name, usual, -reach if usual < 0 else 0, reach, step, meaning(community, name))
        )
    return sliders
