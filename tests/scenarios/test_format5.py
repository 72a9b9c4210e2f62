"""Stored files with an environment, which every later version must open. Never regenerate them."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from command import call_json
from pandas.testing import assert_frame_equal

from meanfield import InputError
from scenarios import load, open_run, simulate, to_toml

FIXTURES = Path(__file__).parent / "format5"
TABLES = ("trajectories", "weather", "interventions")


def test_the_run_folder_opens_without_its_record_and_goes_on(tmp_path, capsys):
    shutil.copytree(FIXTURES / "run", tmp_path / "run")
    run = open_run(tmp_path / "run")
    assert to_toml(run.scenario) == to_toml(load(FIXTURES / "managed.toml"))
    again = simulate(run.scenario)
    for name in TABLES:
        stored = pd.read_parquet(FIXTURES / "run" / name)
        assert_frame_equal(getattr(run, name), stored)
        assert_frame_equal(getattr(again, name), stored, check_dtype=False)
    call_json(
        capsys, "run", FIXTURES / "managed.toml", "--replicates=5", "--no-report", "--out", tmp_path / "run"
    )
    assert open_run(tmp_path / "run").weather.query("parameter == 'K'")["value"].tolist() == 5 * [
        1.5,
        0.8,
        2,
        1.2,
    ]


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ("year,K\n1990,1\n1991,2", "a run starts at t = 0"),
        ("year,K\n0,1\n1,\n2,3", "row 3 has no value of 'K'"),
        ("year,K\n0,1\n0,2\n9,3", "must rise"),
        ("year,K,rain\n0,1,5\n9,2,6", "unknown parameter 'rain'"),
        ("year,K\n0,1\n9,0", "gives K = 0, and the rate of"),
    ],
)
def test_a_faulty_record_is_named(record, message, tmp_path):
    shutil.copy(FIXTURES / "managed.toml", tmp_path)
    (tmp_path / "rainfall.csv").write_text(record)
    with pytest.raises(InputError, match=message):
        load(tmp_path / "managed.toml")


def test_remarks_in_a_record_are_passed_over(tmp_path):
    shutil.copy(FIXTURES / "managed.toml", tmp_path)
    (tmp_path / "rainfall.csv").write_text("year,K,remarks\n0,1.5,wet\n1,0.8,\n2,2,very wet\n3,1.2,")
    assert to_toml(load(tmp_path / "managed.toml")) == to_toml(load(FIXTURES / "managed.toml"))
