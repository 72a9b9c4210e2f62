"""Stored files with a reading and named quantities, which every later version must open. Never regenerate them."""

import shutil
from pathlib import Path

import pandas as pd
from pandas.testing import assert_frame_equal

from scenarios import load, open_run, simulate

FIXTURES = Path(__file__).parent / "format3"


def test_the_run_folder_opens_whole_and_goes_on_with_the_same_numbers(tmp_path):
    run, scenario = open_run(FIXTURES / "run"), load(FIXTURES / "epidemic.toml", replicates=21)
    assert_frame_equal(run.trajectories, pd.read_parquet(FIXTURES / "run/trajectories"))
    assert run.scenario.community.formulas == scenario.community.formulas
    shutil.copytree(FIXTURES / "run", tmp_path / "run")
    assert_frame_equal(simulate(scenario, out=tmp_path / "run").trajectories, simulate(scenario).trajectories)
