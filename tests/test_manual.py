"""The manual's examples run, and what it shows is what they give."""

import doctest
import importlib
import inspect
import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
EXAMPLES = runpy.run_path(str(ROOT / "docs/examples.py"))
PAGES = [page for page in EXAMPLES["PAGES"] if EXAMPLES["BLOCK"].search(page.read_text(encoding="utf-8"))]
MODULES = [importlib.import_module(name) for name in ("meanfield", "abm", "scenarios", "analysis")]
EXPORTS = {
    f"{module.__name__}.{name}": getattr(module, name) for module in MODULES for name in module.__all__
}
# A fit's last digits differ between processors, and a simulation of it then differs too.
FROM_A_FIT = {"fitting": r"(?s)## The answer.*", "environment": r"(?s)\$ syneco persistence census/.*?```"}
NUMBER = re.compile(r"(\d+\.\d+)")


def words_and_numbers(text):
    """A last digit, and with it the width of a column, may differ between processors."""
    parts = NUMBER.split(" ".join(text.replace("─", "").split()))
    return parts[::2], [float(number) for number in parts[1::2]]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_page_shows_what_its_examples_give(page):
    """If this fails after a wanted change, run docs/examples.py and read the page again."""

    def check_figure(made, shown):
        assert (made.is_file(), shown.is_file()) == (True, True)

    texts = [EXAMPLES["refreshed"](page, check_figure), page.read_text(encoding="utf-8")]
    if fitted := FROM_A_FIT.get(page.stem):
        texts = [re.sub(fitted, lambda part: re.sub(r"\d[\d,.]*", "N", part[0]), text) for text in texts]
    (words, numbers), (shown_words, shown_numbers) = map(words_and_numbers, texts)
    assert words == shown_words
    assert numbers == pytest.approx(shown_numbers, rel=2e-3)


@pytest.mark.parametrize(
    "name", [name for name in EXPORTS if inspect.isfunction(EXPORTS[name]) or ">>>" in EXPORTS[name].__doc__]
)
def test_each_function_has_an_example_that_holds(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(EXPORTS[name].__doc__, {}, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)
