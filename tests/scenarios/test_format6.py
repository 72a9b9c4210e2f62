"""Stored files with a landscape, which every later version must open. Never regenerate them."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from command import call_json
from pandas.testing import assert_frame_equal

from scenarios import load, open_run, simulate, to_toml

FIXTURES = Path(__file__).parent / "format6"


@pytest.mark.parametrize("name", ["islands", "marsh"])
def test_the_run_folder_opens_without_its_files_and_goes_on(name, tmp_path, capsys):
    shutil.copytree(FIXTURES / name, tmp_path / "run")
    run = open_run(tmp_path / "run")
    assert to_toml(run.scenario) == to_toml(load(FIXTURES / f"{name}.toml"))
    again = simulate(run.scenario)
    for table in ("trajectories", "places"):
        assert_frame_equal(getattr(run, table), pd.read_parquet(FIXTURES / name / table))
        assert getattr(again, table).to_numpy().tolist() == getattr(run, table).to_numpy().tolist()
    call_json(
        capsys,
        "run",
        FIXTURES / f"{name}.toml",
        "--engine=auto",
        "--replicates=5",
        "--no-report",
        "--out",
        tmp_path / "run",
    )
    longer = open_run(tmp_path / "run")
    assert (len(longer.replicates), longer.scenario.run.engine) == (5, run.scenario.run.engine)
