"""Stored files that every later version must open. Never regenerate them."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import analysis
from scenarios import load, open_run, simulate

FIXTURES = Path(__file__).parent / "format1"


@pytest.mark.parametrize(
    ("name", "growth"),
    [("model.toml", 3.6), ("species.toml", 0.55), ("table.toml", 0.55), ("sweep.toml", -0.5)],
)
def test_scenario_files_open(name, growth):
    assert load(FIXTURES / name).community.growth[0] == growth


def test_run_folders_open_whole():
    run = open_run(FIXTURES / "run")
    assert len(run.trajectories) == 20 * 3 * 2
    for table in ("trajectories", "replicates", "extinctions", "grid", "individuals"):
        assert_frame_equal(getattr(run, table), pd.read_parquet(FIXTURES / "run" / table))
    assert list(analysis.compare(run).species["species"]) == ["hare", "lynx"]
    points = analysis.sweep_table(open_run(FIXTURES / "sweep")).drop_duplicates("point")
    assert points[["d1", "predicted"]].to_numpy().tolist() == [[0.5, "E6"], [4, "E4"]]


@pytest.mark.parametrize(("folder", "file"), [("run", "species.toml"), ("sweep", "sweep.toml")])
def test_run_folders_can_be_extended(folder, file, tmp_path):
    shutil.copytree(FIXTURES / folder, tmp_path, dirs_exist_ok=True)
    before = open_run(tmp_path)
    stored, count = before.trajectories, before.scenario.run.replicates
    after = simulate(load(FIXTURES / file, replicates=count + 1), out=tmp_path).trajectories
    assert after["replicate"].max() == count
    assert_frame_equal(after[after["replicate"] < count].reset_index(drop=True), stored)
