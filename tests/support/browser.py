"""A served page in Chromium. Any traceback on the page or in the server's log fails the test."""

import os
import re
import shutil
from contextlib import contextmanager

import pytest
from command import free_port, listening, started, wait_for
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=90_000)
# A traceback may be replaced again before the test looks, so the page remembers it.
WATCH_FOR_TRACEBACKS = """
new MutationObserver(() => {
  if (document.body?.innerText.includes("Traceback (most")) window.traceback ||= document.body.innerText;
}).observe(document, {childList: true, subtree: true, characterData: true});
"""


@contextmanager
def served(folder, program, *arguments):
    """Gives a function that opens a tab of 1366 × 768."""
    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    if not chromium and not os.environ.get("CI"):
        pytest.skip("no Chromium on the PATH")
    port, log, tabs, errors = free_port(), folder / "server.log", [], []
    environment = os.environ | {"PYTHONUNBUFFERED": "1", "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false"}
    with (
        log.open("w") as output,
        started(
            program, *arguments, "--port", port, "--no-open", cwd=folder, stdout=output, stderr=output, env=environment
        ) as server,
        sync_playwright() as playwright,
    ):  # fmt: skip
        wait_for(lambda: listening(port) or server.poll() is not None)
        browser = playwright.chromium.launch(executable_path=chromium)

        def open_tab():
            tabs.append(page := browser.new_page(viewport={"width": 1366, "height": 768}))
            page.set_default_timeout(90_000)
            page.add_init_script(WATCH_FOR_TRACEBACKS)
            page.on("pageerror", lambda error: errors.append(error.message))
            page.route(re.compile(r"katex|^(?!http://127\.0\.0\.1)"), lambda route: route.abort())
            page.goto(f"http://127.0.0.1:{port}")
            return page

        try:
            yield open_tab
        finally:
            errors += [page.evaluate("window.traceback") for page in tabs if not page.is_closed()]
            assert "Traceback" not in log.read_text(), log.read_text()
            errors = [error for error in errors if error and "katex" not in error.lower()]
            assert not errors, errors


def press(page, name):
    page.get_by_role("button", name=name).first.click()


def show(page, tab):
    page.get_by_role("tab", name=tab).click()
    expect(page.get_by_role("tab", name=tab)).to_have_attribute("aria-selected", "true")


def at_time(page, time):
    """Playwright trims text, so "t = 0 " would match any time below 1."""
    expect(page.locator(".syneco-counts")).to_contain_text(re.compile(rf"at t = {time}:"))


def field(page, name):
    return page.get_by_label(name, exact=True)


def enter(page, name, text):
    field(page, name).fill(text)
    field(page, name).press("Enter")


def slide(page, name, share):
    track = page.locator(".syneco-value", has=field(page, name)).locator(".v-slider")
    track.scroll_into_view_if_needed()
    box = track.bounding_box()
    page.mouse.click(box["x"] + share * box["width"], box["y"] + box["height"] / 2)


def choose(page, scenario):
    page.locator(".syneco-scenario .v-select").click()
    page.locator(".menuable__content__active").evaluate("list => list.scrollTo(0, 9999)")
    page.get_by_role("option", name=scenario, exact=True).click()
    expect(page.locator(".syneco-scenario .v-select__selections")).to_have_text(scenario)


def upload(page, **files):
    """Each keyword is a file's suffix."""
    field(page, "Files to upload").set_input_files(
        [
            {"name": f"sent.{suffix}", "mimeType": "text/plain", "buffer": text.encode()}
            for suffix, text in files.items()
        ]
    )


def downloaded(page, button):
    with page.expect_download() as download:
        press(page, button)
    return download.value.path().read_text(encoding="utf-8")
