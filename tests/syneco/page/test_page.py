import os
import re
import shutil
import tomllib

import pytest
from command import free_port, listening, started, wait_for
from communities import HOSTILE
from playwright.sync_api import expect, sync_playwright

from scenarios import load, to_toml

expect.set_options(timeout=60_000)


@pytest.fixture
def open_tab(request, tmp_path):
    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    if not chromium and not os.environ.get("CI"):
        pytest.skip("no Chromium on the PATH")
    port = free_port()
    (tmp_path / "analysis.py").write_text("raise SystemExit(9)")
    (tmp_path / "hostile.toml").write_text(to_toml(load(HOSTILE, size=4, seed=1)), encoding="utf-8")
    (tmp_path / "rules.py").write_text(
        "from abm import Individual\nclass Faulty(Individual):\n"
        "    def breed(self):\n        1 / (self.model.now < 0.1)"
    )
    with (
        started("syneco", "view", *getattr(request, "param", []), "--port", port, "--no-open", cwd=tmp_path),
        sync_playwright() as playwright,
    ):
        wait_for(lambda: listening(port))
        browser = playwright.chromium.launch(executable_path=chromium)

        def open_tab():
            page = browser.new_page(viewport={"width": 1500, "height": 950})
            page.route(re.compile(r"katex|^(?!http://127\.0\.0\.1)"), lambda route: route.abort())
            page.goto(f"http://127.0.0.1:{port}")
            expect(page.locator(".syneco-counts")).to_contain_text("t = 0 ")
            return page

        yield open_tab


def slide(page, name, share):
    track = page.locator(".v-input", has_text=re.compile(f"^{name} =")).locator(".v-slider")
    track.scroll_into_view_if_needed()
    box = track.bounding_box()
    page.mouse.click(box["x"] + share * box["width"], box["y"] + box["height"] / 2)


def test_the_page_steps_plays_and_follows_its_controls(open_tab, tmp_path):
    page = open_tab()
    counts, picture, states = (page.locator(f".syneco-{name}") for name in ("counts", "picture", "states"))
    expect(picture).to_have_js_property("naturalWidth", 1150)
    first_frame, first_source = picture.screenshot(), picture.get_attribute("src")
    page.get_by_role("button", name="Step").click()
    expect(counts).to_contain_text("t = 0.1 ")
    expect(counts).not_to_contain_text("prey 50, predator 100")
    page.get_by_role("button", name="▶").click()
    expect(counts).to_contain_text(re.compile(r"t = [3-9]"))
    page.get_by_role("button", name="❚❚").click()
    assert picture.screenshot() != first_frame
    page.screenshot(path=tmp_path / "playing.png")
    open_tab().close()  # it starts at t = 0, and leaves this one where it was
    expect(counts).not_to_contain_text("t = 0 ")
    page.get_by_role("button", name="Reset").click()
    expect(counts).to_contain_text("t = 0 ")

    expect(page.locator(".syneco-equations")).to_contain_text("− a12 N1 N2")
    expect(page.get_by_text("a12 = 0.18 (predator on prey)")).to_be_attached()
    page.locator(".syneco-pair .v-select").last.click()
    page.get_by_role("option", name="predator_host").click()
    expect(picture).not_to_have_attribute("src", first_source)

    expect(states.locator(".stable")).to_contain_text("E16")
    slide(page, "a34", 0.98)
    expect(states.locator(".stable")).to_contain_text("E14")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download the scenario").click()
    assert tomllib.loads(download.value.path().read_text())["parameters"]["a34"] > 1.9
    slide(page, "K1", 0.0005)
    expect(page.get_by_text("K1 must be positive")).to_be_visible()

    page.locator(".v-select").first.click()
    page.get_by_role("option", name="dependent-prey").click()
    expect(states.locator(".stable")).to_contain_text("E6")
    page.get_by_text("Move on a grid").click()
    expect(page.get_by_text("movement = 1")).to_be_visible()
    page.get_by_role("button", name="Step").click()
    expect(counts).to_contain_text("t = 0.1 ")
    expect(page.get_by_text("a11 = 2.571")).to_be_visible()  # not rounded to its slider's step
    page.screenshot(path=tmp_path / "grid.png")

    page.locator(".v-select").first.click()
    page.get_by_role("listbox").evaluate("list => list.parentElement.scrollTo(0, 9999)")
    page.get_by_role("option", name="runaway-mutualism").click()
    expect(page.get_by_text("the equations end in blow-up")).to_be_visible()
    page.get_by_role("button", name="▶").click()
    expect(page.get_by_text("Stopped at the limit")).to_be_visible()
    page.get_by_role("button", name="Reset").click()
    expect(counts).to_contain_text("t = 0 ")


@pytest.mark.parametrize("open_tab", [["hostile.toml"]], indirect=True)
def test_names_stay_text(open_tab, tmp_path):
    page = open_tab()
    page.get_by_role("button", name="▶").click()
    expect(page.locator(".v-alert", has_text="died out").first).to_be_visible()
    for name in HOSTILE.species:
        for part in ("counts", "states", "sliders", "equations"):
            expect(page.locator(f".syneco-{part}")).to_contain_text(name)
    assert (
        page.locator(".v-alert", has_text="died out").first.inner_text().split(" died")[0].strip()
        in HOSTILE.species
    )
    page.screenshot(path=tmp_path / "hostile.png")
    with page.expect_download(timeout=120_000) as download:  # frames may be queued ahead of it
        page.get_by_role("button", name="Download the data").click()
    assert ",'=1+" in download.value.path().read_text(encoding="utf-8")


@pytest.mark.parametrize("open_tab", [["--agent", "rules.py:Faulty"]], indirect=True)
def test_own_rules_run_on_the_page_and_their_errors_show(open_tab):
    page = open_tab()
    for _ in range(2):  # the model that Reset makes has them too
        page.get_by_role("button", name="▶").click()
        expect(page.get_by_text("rules.py, line 4: ZeroDivisionError")).to_be_visible()
        page.get_by_role("button", name="Reset").click()
        expect(page.locator(".syneco-counts")).to_contain_text("t = 0 ")


@pytest.mark.parametrize("open_tab", [["rosenzweig-macarthur", "--size", "50"]], indirect=True)
def test_formulas_run_on_the_page_with_their_parameters_as_sliders(open_tab, tmp_path):
    page = open_tab()
    expect(page.locator(".syneco-equations")).to_contain_text("K")
    expect(page.locator(".syneco-sliders")).to_contain_text("K = 4")
    page.get_by_role("button", name="▶").click()
    expect(page.locator(".syneco-counts")).to_contain_text(re.compile(r"t = [1-9]\d"))
    page.screenshot(path=tmp_path / "formulas.png")
