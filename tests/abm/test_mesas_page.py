"""The manual's page of Mesa's own components, in a browser."""

import re
from pathlib import Path

import pytest
from browser import press, served
from playwright.sync_api import expect

pytestmark = pytest.mark.slow

MANUAL = (Path(__file__).parents[2] / "docs/own-model.md").read_text(encoding="utf-8")
APP = re.search(r"`app.py`:\n\n```python\n(.*?)```", MANUAL, re.DOTALL)[1]
COUNTS = "solara.Text(f'At {m.now:.1f}: {m.population} of size {m.size:g}, d1 {-m.community.growth[0]:g}')"
OLDER_STYLE = "make_space_component(portrayal)"


@pytest.mark.parametrize("space", ["renderer", OLDER_STYLE])
def test_mesas_own_page_steps_draws_and_resets(space, tmp_path):
    app = "import solara\nfrom mesa.visualization import make_space_component\n" + APP
    app = app.replace("components=[", f"components=[lambda m: {COUNTS}, ")
    app = app.replace("play_interval=500", "play_interval=2000")  # a busy machine draws slowly
    if space == OLDER_STYLE:
        app = app.replace("model, renderer, components=[", f"model, components=[{space}, ")
    (tmp_path / "app.py").write_text(app)
    with served(tmp_path, "solara", "run", "app.py", "--production", "--no-check-version") as open_tab:
        page = open_tab()
        pictures = page.locator(".vue-grid-item img")
        expect(pictures).to_have_count(2)
        before = [each.get_attribute("src") for each in pictures.all()]
        press(page, "Step")
        expect(page.get_by_text("At 0.1: ")).to_be_attached()
        for picture, source in zip(pictures.all(), before, strict=True):
            expect(picture).not_to_have_attribute("src", source)
        for label in ("Size", "Death rate of prey"):
            page.locator(".v-input", has_text=label).locator(".v-slider__thumb-container").press("ArrowRight")
        page.get_by_label("Seed").fill("5")
        press(page, "Reset")
        expect(page.get_by_text("At 0.0: 115 of size 50, d1 1.1")).to_be_attached()
        press(page, "▶")
        expect(page.get_by_text(re.compile(r"At (0\.[2-9]|[1-9])"))).to_be_attached()
