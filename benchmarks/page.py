"""Seconds from the click on "Do the equations hold?" to the answer on the page, beside the command's own time.

Each bundled scenario is asked twice, and the second time counts. With the argument `figures`, the manual's pictures of
the page are taken instead.
"""

import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import expect

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests/support"))

from browser import at_time, choose, downloaded, enter, field, press, served, show  # noqa: E402

import syneco  # noqa: E402

EPIDEMIC = """dS/dt = -beta S I + omega R
dI/dt = beta S I - gamma I
dR/dt = gamma I - omega R

beta = 2, gamma = 1/2, omega = 0.05

S(0) = 0.98, I(0) = 0.02, R(0) = 0"""


def seconds_to_the_answer(page, seed):
    enter(page, "seed", f"{seed}.0")
    expect(field(page, "seed")).to_have_value(str(seed))
    started = time.perf_counter()
    press(page, "Do the equations hold?")
    page.wait_for_function(
        "document.querySelector('.syneco-opening') && !document.querySelector('.syneco-old')"
    )
    seconds = time.perf_counter() - started
    expect(page.get_by_role("button", name="Download the report")).to_be_visible()
    return seconds


def seconds_of_the_command(text, folder):
    (folder / "scenario.toml").write_text(text)
    command = [sys.executable, "-m", "syneco", "run", "scenario.toml", "--out", tempfile.mkdtemp(dir=folder)]
    started = time.perf_counter()
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        next(line for line in process.stdout if re.match("The equations|Whether", line))
        process.kill()
    return time.perf_counter() - started


def measure(folder):
    with served(folder, "syneco", "view") as open_tab:
        page, rows = open_tab(), []
        for name in syneco.bundled():
            choose(page, name)
            _, warm = (seconds_to_the_answer(page, seed) for seed in (2, 3))
            rows.append(
                (warm, warm / seconds_of_the_command(downloaded(page, "Download the scenario"), folder))
            )
            print(f"{name}: {warm:.2f} s, {rows[-1][1]:.2f} times the command's", flush=True)
    print("Median: {:.2f} s, {:.2f} times the command's".format(*np.median(rows, axis=0)))


def take_figures(folder):
    def take(name):
        page.mouse.move(700, 30)
        time.sleep(1.5)
        page.screenshot(path=ROOT / f"docs/figures/{name}.png")

    with served(folder, "syneco", "view", "predatory-hosts-fig3") as open_tab:
        press(page := open_tab(), "▶")
        at_time(page, r"[6-9][.\d]*")
        press(page, "❚❚")
        take("page-individuals")
        press(page, "Reset")
        show(page, "Equations")
        field(page, "Equations").fill(EPIDEMIC)
        press(page, "Use these equations")
        for name, value in (("omega", "0.05"), ("until", "60"), ("replicates", "200"), ("size", "300")):
            enter(page, name, value)
        take("page-equations")
        seconds_to_the_answer(page, 2)
        take("page")
    manual = (ROOT / "docs/own-model.md").read_text(encoding="utf-8")
    (folder / "app.py").write_text(re.search(r"`app.py`:\n\n```python\n(.*?)```", manual, re.DOTALL)[1])
    with served(folder, "solara", "run", "app.py", "--production", "--no-check-version") as open_tab:
        press(page := open_tab(), "▶")
        expect(page.get_by_text(re.compile(r"(Step|Time): [2-9]\d"))).to_be_attached()
        press(page, "❚❚")
        take("mesa-page")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        (take_figures if sys.argv[1:] == ["figures"] else measure)(Path(scratch))
