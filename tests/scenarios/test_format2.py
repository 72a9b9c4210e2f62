"""Stored files with formulas and interventions, which every later version must open. Never regenerate them."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import analysis
from meanfield import InputError
from scenarios import bundled, load, open_run, simulate, to_toml

FIXTURES = Path(__file__).parent / "format2"


def test_the_run_folder_opens_whole():
    run = open_run(FIXTURES / "run")
    assert_frame_equal(run.trajectories, pd.read_parquet(FIXTURES / "run/trajectories"))
    assert run.scenario.community.formulas == load(FIXTURES / "formulas.toml").community.formulas
    assert list(analysis.compare(run).species["species"]) == ["prey", "snow lynx", "carcass"]


def test_it_can_be_extended_with_the_same_numbers_but_not_with_other_formulas(tmp_path):
    shutil.copytree(FIXTURES / "run", tmp_path / "run")
    manifest = tmp_path / "run/manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()), sort_keys=True))
    scenario = load(FIXTURES / "formulas.toml", replicates=21)
    assert_frame_equal(simulate(scenario, out=tmp_path / "run").trajectories, simulate(scenario).trajectories)
    for old, new, named in (
        ("K = 4", "K = 5", "parameters"),
        ("sin", "cos", "equations"),
        ("at = 1.5", "at = 1.6", "interventions"),
        ('"carcass"', '"2*carcass"', "events"),
    ):
        (tmp_path / "other.toml").write_text((FIXTURES / "formulas.toml").read_text().replace(old, new))
        with pytest.raises(InputError, match=f"different {named}"):
            simulate(load(tmp_path / "other.toml", replicates=21), out=tmp_path / "run")


def test_a_run_without_formulas_is_still_stored_in_format_1(tmp_path):
    simulate(load("washout", engine="exact", replicates=1, until=1), out=tmp_path)
    assert [
        json.loads((folder / "manifest.json").read_text())["format"]
        for folder in (tmp_path, FIXTURES / "run")
    ] == [1, 2]


def test_scenarios_with_formulas_are_written_back_as_they_are(tmp_path):
    for scenario in (load(FIXTURES / "formulas.toml"), *bundled().values()):
        (tmp_path / "copy.toml").write_text(to_toml(scenario), encoding="utf-8")
        copy = load(tmp_path / "copy.toml")
        assert (copy.community.formulas, to_toml(copy)) == (scenario.community.formulas, to_toml(scenario))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("growth = -0.5", 'growth = -0.5\nequation = "1"', "both an equation and growth"),
        ("growth = -0.5", "effects = { prey = 1 }", "growth is missing"),
        ("[events.kill]", "[species.fox]\n[events.kill]", "fox.growth is missing"),
        ("equation =", "equaton =", "Did you mean 'equation'"),
        ("[events.decay]", "[event.decay]", "Did you mean 'events'"),
        ("b = 1.0", "b = 1.0\nprey.growth = 2", "unknown parameter 'prey.growth'"),
        ("b = 1.0", "b = [1]", "b must be a number"),
        ("b = 1.0", "b = 1.0\nspace = 1", "cannot be called space"),
    ],
)
def test_mistakes_in_the_file_are_named(old, new, message, tmp_path):
    (tmp_path / "bad.toml").write_text((FIXTURES / "formulas.toml").read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        load(tmp_path / "bad.toml")
