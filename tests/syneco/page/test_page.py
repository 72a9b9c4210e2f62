import re
import tomllib

import pytest
from browser import at_time, choose, downloaded, enter, field, press, served, show, slide, upload
from command import call, call_json
from communities import HOSTILE, dense
from playwright.sync_api import expect

from scenarios import to_toml

pytestmark = pytest.mark.slow

EPIDEMIC = """dS/dt = -beta S I + omega R
dI/dt = beta S I - gamma I
dR/dt = gamma I - omega R
beta = 2, gamma = 1/2, omega = 0.1
S(0) = 0.95; I(0) = 0.05; R(0) = 0"""
CULLED = """
description = "A fishery that is culled and then closed."
parameters = { h = 0.5 }
species.fish = { equation = "fish*(1 - fish) - h*fish", initial = 0.5 }
interventions = [{ at = 30, multiply = { fish = 0.5 }, set = { h = 0 } }]
"""


def fits_the_window(page):
    return page.evaluate(
        """[".syneco-page", ".syneco-scenario"].map(name => document.querySelector(name).getBoundingClientRect())
        .every(box => box.bottom <= innerHeight && box.right <= innerWidth)"""
    )


def test_the_page_steps_plays_and_follows_its_controls(open_tab):
    page = open_tab()
    counts, picture = (page.locator(f".syneco-{name}") for name in ("counts", "picture"))
    expect(picture).to_have_js_property("naturalWidth", 1150)
    assert fits_the_window(page)
    first_frame, first_source = picture.screenshot(), picture.get_attribute("src")
    press(page, "Step")
    at_time(page, "0.1")
    expect(counts).not_to_contain_text("prey 50, predator 100")
    page.get_by_role("slider", name="Play Interval").press("End")  # so that there is time to pause
    press(page, "▶")
    at_time(page, r"[1-9][.\d]*")
    press(page, "❚❚")
    assert picture.screenshot() != first_frame
    open_tab().close()  # it starts at t = 0, and leaves this one where it was
    at_time(page, r"[1-9][.\d]*")
    press(page, "Reset")
    at_time(page, 0)
    page.locator(".syneco-pair .v-select").last.click()
    page.get_by_role("option", name="predator_host").click()
    expect(picture).not_to_have_attribute("src", first_source)

    show(page, "States")
    expect(page.locator(".syneco-states .stable")).to_contain_text("E16")
    slide(page, "a34", 0.98)
    expect(page.locator(".syneco-states .stable")).to_contain_text("E14")
    enter(page, "K1", "0")
    expect(page.get_by_text("K1 must be positive")).to_be_visible()
    expect(field(page, "K1")).not_to_have_value("0")
    enter(page, "size", "1234")  # beyond its slider
    expect(counts).to_contain_text("prey 617,")
    press(page, "Step")
    at_time(page, "0.1")
    press(page, "Reset")
    at_time(page, 0)
    expect(counts).to_contain_text("prey 617,")
    assert tomllib.loads(downloaded(page, "Download the scenario"))["parameters"]["a34"] > 1.9

    choose(page, "runaway-mutualism")
    show(page, "Individuals")
    expect(page.get_by_text("the equations end in blow-up")).to_be_visible()
    press(page, "▶")
    expect(page.get_by_text("Stopped at the limit")).to_be_visible()
    page.get_by_text("Move on a grid").click()  # which frees the buttons of a run that has ended
    expect(field(page, "movement")).to_have_value("1")
    press(page, "Step")
    at_time(page, "0.02")
    press(page, "Reset")
    at_time(page, 0)


def test_a_typed_epidemic_gets_the_answer_and_the_report_of_the_command(open_tab, tmp_path, capsys):
    page = open_tab()
    show(page, "Equations")
    field(page, "Equations").fill(EPIDEMIC.replace("- gamma I", "- gama I"))
    expect(page.locator(".syneco-mistake")).to_contain_text("line 2: unknown name 'gama'")
    line, mark = page.locator(".syneco-mistake pre").inner_text().splitlines()
    assert line[mark.index("^") :] == "gama I"
    field(page, "Equations").fill(EPIDEMIC)
    expect(page.locator(".syneco-equations")).to_contain_text("S to I")
    press(page, "Use these equations")
    enter(page, "omega", "0.25")
    expect(field(page, "Equations")).to_have_value(re.compile("omega = 0.25"))
    enter(page, "seed", "7")
    press(page, "Do the equations hold?")
    report = downloaded(page, "Download the report")
    expect(page.locator(".syneco-band")).to_be_visible()

    (tmp_path / "sirs.toml").write_text(
        """parameters = { beta = 2, gamma = 0.5, omega = 0.25 }
        species.S = { initial = 0.95, equation = "-beta*S*I + omega*R" }
        species.I = { initial = 0.05, equation = "beta*S*I - gamma*I" }
        species.R = { initial = 0, equation = "gamma*I - omega*R" }"""
    )
    out = call(capsys, "run", tmp_path / "sirs.toml", "--engine=fast", "--seed=7", "--out", tmp_path / "out")[
        1
    ]
    shown = page.locator(".syneco-opening p").all_inner_texts()
    assert shown == out.splitlines()[2:5]
    assert all(sentence in report for sentence in shown)
    table = re.compile(r"<h2>At the end.*?</table>", re.DOTALL)
    assert (
        table.search(report)[0] == table.search((tmp_path / "out/report.html").read_text(encoding="utf-8"))[0]
    )

    enter(page, "size", "20")
    expect(page.get_by_text("Out of date: the model has changed")).to_be_visible()
    press(page, "How long does it last?")
    mean = call_json(capsys, "persistence", tmp_path / "sirs.toml", "--size=20")["mean_time"]
    expect(page.locator(".syneco-opening")).to_contain_text(f"first loss of a species is {mean:.5g}")
    enter(page, "size", "100")  # as it was for the answer
    expect(page.get_by_role("tab", name="out of date")).to_have_text("Persistence (out of date)")

    enter(page, "replicates", "1000000")
    press(page, "Do the equations hold?")
    expect(page.get_by_text(re.compile(r"^[1-9][\d,]* of 1,000,000 replicates"))).to_be_visible()
    press(page, "Stop")
    expect(page.get_by_text("Stopped.")).to_be_visible()


def test_uploads_give_an_end_time_states_and_a_matrix(open_tab, tmp_path):
    page = open_tab()
    upload(page, toml=CULLED)
    expect(page.locator(".syneco-about")).to_have_text("A fishery that is culled and then closed.")
    expect(field(page, "until")).to_have_value("60")
    show(page, "States")
    expect(page.locator(".syneco-states .stable td:nth-child(2)")).to_have_text(["0.5", "1"])
    enter(page, "until", "20")
    expect(page.locator(".syneco-about")).to_contain_text("ends before the intervention at t = 30")
    expect(page.locator(".syneco-states .stable td:nth-child(2)")).to_have_text(["0.5"])

    (tmp_path / "private.csv").write_text("species,growth,secret\nsecret,1,-1\n")
    upload(page, toml=f'table = "{tmp_path / "private.csv"}"')
    expect(page.locator(".syneco-fault")).to_contain_text("was not uploaded")
    upload(page, csv="name,r,a,b\na,1,1,0.2\nb,1,0.3,1\n")
    page.get_by_label("--coefficients").fill("losses")
    press(page, "Read the table again")
    expect(field(page, "a.effects.b")).to_have_value("-0.2")

    eleven = dense(11)
    upload(page, toml=to_toml(eleven))
    show(page, "Matrix")
    expect(page.locator(".syneco-value")).to_have_count(4)
    affected, source = eleven.species[2], eleven.species[9]
    enter(page, f"{affected}.effects.{source}", "-0.123456")
    expect(field(page, f"{affected}.effects.{source}")).to_have_value("-0.123")
    assert fits_the_window(page)
    assert (
        tomllib.loads(downloaded(page, "Download the scenario"))["species"][affected]["effects"][source]
        == -0.123456
    )


@pytest.mark.parametrize("open_tab", [["hostile.toml"]], indirect=True)
def test_names_stay_text(open_tab):
    page = open_tab()
    press(page, "▶")
    expect(page.locator(".syneco-notice")).to_contain_text("died out")
    assert page.locator(".syneco-notice").inner_text().split(" died")[0].strip() in HOSTILE.species
    assert ",'=1+" in downloaded(page, "Download the data")
    press(page, "Do the equations hold?")
    for tab, part in (
        ("Answer", "reply"),
        ("States", "states"),
        ("Equations", "equations"),
        ("Individuals", "counts"),
    ):
        show(page, tab)
        for name in HOSTILE.species:
            expect(page.locator(f".syneco-{part}")).to_contain_text(name)
            expect(field(page, f"{name}.growth")).to_be_attached()


@pytest.mark.parametrize(
    "open_tab",
    [
        [
            "washout",
            "--size=10",
            "--until=1",
            "--agent=prey=rules.py:Faulty",
            "--model-class=rules.py:Stepping",
        ]
    ],
    indirect=True,
)
def test_own_rules_are_named_have_sliders_and_reach_the_answer(open_tab):
    page = open_tab()
    expect(page.locator(".syneco-about")).to_contain_text("rules of Stepping, Faulty for prey")
    expect(page.locator(".syneco-about")).to_contain_text("Did you mean be_hunted_by?")
    choose(page, "predatory-hosts")
    for _ in range(2):  # the model that Reset makes has them too
        press(page, "▶")
        expect(page.locator(".syneco-notice")).to_contain_text("rules.py, line 5: ZeroDivisionError")
        press(page, "Reset")
        at_time(page, 0)
    enter(page, "until", "0.5")
    press(page, "Do the equations hold?")
    expect(page.locator(".syneco-reply")).to_contain_text("rules.py, line 5: ZeroDivisionError")
    enter(page, "agent.patience", "2")
    press(page, "Do the equations hold?")
    expect(page.locator(".syneco-reply")).to_contain_text("with agent.patience = 2, while")
    press(page, "How long does it last?")
    expect(page.locator(".syneco-reply")).to_contain_text("No persistence is given")


@pytest.mark.parametrize("open_tab", [["rosenzweig-macarthur", "--size", "50"]], indirect=True)
def test_formulas_run_on_the_page_with_their_parameters_as_sliders(open_tab):
    page = open_tab()
    expect(field(page, "K")).to_have_value("4")
    press(page, "▶")
    at_time(page, r"[1-9]\d[.\d]*")


@pytest.mark.parametrize("where", ["raise ValueError", "solara.Text('Traceback (most recent call last)')"])
def test_a_traceback_fails_a_browser_test(where, tmp_path):
    (tmp_path / "app.py").write_text(f"import solara\n@solara.component\ndef Page():\n    {where}")
    with (
        pytest.raises(AssertionError, match="Traceback"),
        served(tmp_path, "solara", "run", "app.py") as open_tab,
    ):
        open_tab().wait_for_function("window.traceback")


@pytest.mark.parametrize("open_tab", [["threshold-harvest"]], indirect=True)
def test_the_weather_is_shown_beside_the_counts_and_blamed(open_tab):
    page = open_tab()
    for _ in range(3):
        press(page, "Step")
    expect(page.locator(".syneco-counts")).to_contain_text(re.compile("weather", re.IGNORECASE))
    assert fits_the_window(page)
    press(page, "Do the equations hold?")
    expect(page.locator(".syneco-opening")).to_contain_text("to blame")
