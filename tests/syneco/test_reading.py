"""What the commands show of a reading."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from command import call, call_json
from formulas import SIS
from gallery import checks
from gallery.models import GALLERY

import meanfield
from meanfield import InputError, from_equations
from meanfield.law.papers import PAPERS
from meanfield.law.relations import relations
from scenarios import load, open_run, simulate, to_toml

EARLIER = Path(__file__).parents[1] / "scenarios/format2"


def saved(folder, community, **settings):
    if isinstance(community, str):
        community = checks.as_printed(GALLERY[community])
    scenario = load(community, **{"engine": "exact", "seed": 1} | settings)
    (folder / "model.toml").write_text(to_toml(scenario), encoding="utf-8")
    return folder / "model.toml"


def test_an_epidemic_keeps_its_total_and_its_report_shows_its_events(tmp_path, capsys):
    model = saved(tmp_path, SIS, size=1, until=100, replicates=400)
    listing = call_json(capsys, "events", model)
    assert [(each["name"], each["rate"], each["change"]) for each in listing["events"]] == [
        ("S to I", "beta*S*I/N", {"S": -1, "I": 1}),
        ("I to S", "gamma*I", {"S": 1, "I": -1}),
    ]
    assert listing["conserved"] == [
        {"total": "S + I", "weights": {"S": 1, "I": 1}, "start": 100, "exact": True}
    ]
    status, out, error = call(capsys, "run", model, "--out", tmp_path / "run")
    assert (status, out.splitlines()[0], error) == (0, "S becomes I; I becomes S.", "")
    assert set(open_run(tmp_path / "run").trajectories.groupby(["replicate", "time"])["count"].sum()) == {100}
    for page in ((tmp_path / "run/report.html").read_text(encoding="utf-8"), load(model)._repr_html_()):
        assert "<td>beta*S*I/N</td>" in page
        assert "S + I stays at 100" in page


@pytest.mark.parametrize("command", ["run --no-report --out", "predict --out", "persistence --out"])
def test_a_note_comes_with_its_key_before_the_work(command, tmp_path, capsys):
    name, *flags = command.split()
    status, out, error = call(
        capsys, name, saved(tmp_path, "Levins", size=10), *flags, tmp_path / "out", "--json"
    )
    assert (status, json.loads(out)["notes"]) == (0, error.splitlines()[:1])
    assert "p at or below 1, but individuals can pass that bound" in error
    assert 'brackets = "whole"' in error


def test_the_five_papers_get_no_note_and_list_their_events_in_their_own_symbols():
    assert [meanfield.events(meanfield.model(name)).notes for name in PAPERS] == [[]] * 5
    rates = [event.rate for event in meanfield.events(meanfield.model("dependent-prey")).events]
    assert rates[:4] == ["d1*prey", "a11*prey^2", "a12*prey*predator", "a13*prey*host"]


def test_the_advice_of_a_note_ends_it():
    gompertz = checks.as_printed(GALLERY["Gompertz"])
    assert "--set x.turnover=1" in meanfield.events(gompertz).notes[0]
    assert meanfield.events(meanfield.with_parameters(gompertz, {"x.turnover": 1})).notes == []
    doubtful = from_equations({"x": "x - (b - d) x y", "y": "-y"}, parameters={"b": 2, "d": 1})
    assert "(b - d) is opened" in meanfield.events(doubtful).notes[0]
    assert meanfield.events(meanfield.with_events(doubtful, reading={"brackets": "whole"})).notes == []


@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        ("SIRS", ["S becomes I", "I becomes R", "R becomes S"]),
        ("juveniles and adults", ["J becomes A", "A gives rise to J"]),
        ("Monod", ["X gains at the expense of S"]),
    ],
)
def test_transfers_are_described_as_transfers(name, phrases):
    assert relations(checks.as_printed(GALLERY[name])) == phrases


def test_a_run_of_release_0_2_opens_compares_and_continues_with_its_own_reading(tmp_path, capsys):
    folder = tmp_path / "run"
    shutil.copytree(EARLIER / "epidemic", folder)
    stored = pd.read_parquet(folder / "trajectories")
    compared = call_json(capsys, "compare", folder)
    assert compared["verdict"] == "agrees"
    assert any("reading of release 0.2" in each for each in compared["findings"])
    for replicates in (31, 32):
        status, _, error = call(
            capsys,
            "run",
            EARLIER / "epidemic.toml",
            "--replicates",
            replicates,
            "--out",
            folder,
            "--no-report",
        )
        assert (status, error.count("reading of release 0.2") > 0) == (0, True)
    scenario = load(EARLIER / "epidemic.toml", replicates=32)
    apart = meanfield.with_events(scenario.community, reading={"link": False, "brackets": "open"})
    expected = simulate(load(apart, **vars(scenario.run))).trajectories
    pd.testing.assert_frame_equal(open_run(folder).trajectories, expected)
    pd.testing.assert_frame_equal(expected.head(len(stored)), stored)
    anew = simulate(scenario, out=folder, overwrite=True)
    assert set(anew.trajectories.groupby(["replicate", "time"])["count"].sum()) == {100}
    assert json.loads((folder / "manifest.json").read_text())["format"] == 3
    with pytest.raises(InputError, match="different reading"):
        simulate(load(apart, **vars(scenario.run)), out=folder)


def test_a_size_that_is_advised_works_or_none_is():
    def advice(*initial):
        community = meanfield.Community(["big", "small"], [-0.1, -0.1], [[0, 0], [0, 0]], initial=initial)
        with pytest.raises(InputError) as error:
            simulate(load(community, engine="exact", size=1))
        return community, str(error.value)

    community, message = advice(5e10, 1e7)
    assert "At size 1e-07 about 5,000 would start" in message
    assert len(simulate(load(community, engine="exact", size=1e-7, replicates=2)).replicates) == 2
    assert "No smaller size serves" in advice(5e10, 1)[1]
