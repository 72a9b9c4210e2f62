"""Stored files with reporters and `agent.NAME`, which every later version must open. Never regenerate them."""

import shutil
from pathlib import Path

import pandas as pd
from command import call_json
from pandas.testing import assert_frame_equal

from scenarios import load, open_run

FIXTURES = Path(__file__).parent / "format4"


def test_the_run_folder_opens_whole_and_goes_on(tmp_path, capsys):
    run = open_run(FIXTURES / "run")
    for name in ("trajectories", "model_vars", "agent_vars"):
        assert_frame_equal(getattr(run, name), pd.read_parquet(FIXTURES / "run" / name))
    assert (
        run.scenario.agent_parameters
        == load(FIXTURES / "hardy.toml").agent_parameters
        == {"agent.frailty": 0.5}
    )
    shutil.copytree(FIXTURES / "run", tmp_path / "run")
    flags = [
        f"--agent=x={FIXTURES / 'rules.py'}:Hardy",
        "--model-reporter=population",
        "--agent-reporter=age",
    ]
    call_json(
        capsys,
        "run",
        FIXTURES / "hardy.toml",
        *flags,
        "--replicates=3",
        "--no-report",
        "--out",
        tmp_path / "run",
    )
    assert len(open_run(tmp_path / "run").model_vars) == 3 * 3
