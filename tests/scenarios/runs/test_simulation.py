import errno
import json
import os
import re
import shutil
import signal
import subprocess

import numpy as np
import pandas as pd
import pytest
from command import started, wait_for
from filelock import FileLock
from pandas.testing import assert_frame_equal

import analysis
from abm import Individual
from meanfield import Community, InputError
from scenarios import load, open_run, simulate

SMALL = load("predatory-hosts", engine="exact", size=20, until=1, samples=5, replicates=40, seed=1)


def stored(folder):
    return pd.read_parquet(folder / "trajectories")


@pytest.mark.parametrize("engine", ["agents", "exact", "fast", "leap"])
def test_workers_and_extension_change_nothing(engine, tmp_path):
    scenario = SMALL.change(engine=engine, size=2000 if engine == "fast" else 20)  # small, it would be exact
    simulate(scenario.change(replicates=13), out=tmp_path, workers=2)
    simulate(scenario, out=tmp_path, workers=3)
    assert_frame_equal(stored(tmp_path), simulate(scenario, workers=1).trajectories)


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_unseeded_run_finishes_as_an_unbroken_one(how, tmp_path):
    flags = [
        "run",
        "predatory-hosts",
        "--engine=exact",
        "--size=2000",
        "--replicates=640",
        "--workers=1",
        "--samples=3",
        "--no-report",
        "--out",
        tmp_path,
    ]
    with started("syneco", *flags, stderr=subprocess.PIPE) as process:
        wait_for(lambda: any(tmp_path.glob("replicates/part-*")))
        process.send_signal(how)
        assert b"Traceback" not in process.communicate()[1]
    assert 0 < stored(tmp_path)["replicate"].nunique() < 640
    with started("syneco", *flags) as process:
        assert process.wait() == 0
    assert_frame_equal(stored(tmp_path), simulate(open_run(tmp_path).scenario).trajectories)


def test_a_full_disk_loses_nothing(tmp_path, monkeypatch):
    calls = []

    def fsync(_):
        calls.append(1)
        if len(calls) > 5:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match="No space"):
            simulate(SMALL, out=tmp_path, workers=4)
    assert 0 < len(open_run(tmp_path).replicates) < 40
    assert_frame_equal(simulate(SMALL, out=tmp_path).trajectories, simulate(SMALL).trajectories)


@pytest.mark.parametrize("table", ["trajectories", "replicates"])
def test_damage_is_refused_then_mended(table, tmp_path):
    whole = simulate(SMALL, out=tmp_path).trajectories
    victim = next((tmp_path / table).iterdir())
    victim.write_bytes(victim.read_bytes()[:-20])
    with pytest.raises(InputError, match="damaged"):
        open_run(tmp_path)
    assert_frame_equal(simulate(SMALL, out=tmp_path).trajectories, whole)


def test_other_results_are_never_overwritten(tmp_path):
    whole = simulate(SMALL, out=tmp_path / "run").trajectories
    for scenario, folder, message in (
        (SMALL.change(a12=1), "run", "different effects"),
        (SMALL, "", "other files"),
    ):
        with pytest.raises(InputError, match=message):
            simulate(scenario, out=tmp_path / folder)
    with FileLock(tmp_path / "run/.lock"), pytest.raises(InputError, match="another process"):
        simulate(SMALL, out=tmp_path / "run")
    manifest = tmp_path / "run/manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format": 99}))
    with pytest.raises(InputError, match="format 99"):
        simulate(SMALL, out=tmp_path / "run")
    assert_frame_equal(stored(tmp_path / "run"), whole)


def test_changed_rules_are_refused(tmp_path):
    class Barren(Individual):
        def breed(self):
            pass

    simulate(SMALL.change(engine="agents", replicates=2), out=tmp_path, agent=Barren)
    del Barren.breed
    with pytest.raises(InputError, match="rules of Barren have changed"):
        simulate(SMALL.change(engine="agents"), out=tmp_path, agent=Barren)


def test_a_long_run_is_announced_before_it_starts(caplog):
    def stop(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate(load("predatory-hosts", size=1e5), progress=stop, workers=1)
    assert "roughly" in caplog.text
    assert "'exact'" in caplog.text


def test_an_overflow_is_foretold_and_each_engine_is_timed_to_its_own_ceiling(caplog):
    def stop(_):
        raise KeyboardInterrupt

    yeast = Community(["yeast"], [0.4], [[-3e-8]], initial=[500])  # levels off above the agents' ceiling
    with pytest.raises(KeyboardInterrupt):
        simulate(load(yeast, size=1, until=48, replicates=400), progress=stop, workers=1)
    overflow, duration, exact, *_ = caplog.messages
    foretold = float(re.search(r"at t = ([\d.]+)", overflow)[1])
    assert foretold == pytest.approx(np.log(5e6 / (1 - 5e6 * 3e-8 / 0.4) / 500) / 0.4, abs=0.2)
    assert "roughly" in duration
    assert "a few seconds" not in exact  # 8e10 events, where stopping at the agents' ceiling would take 3e9


def test_a_sweep_is_not_continued_with_the_other_number_held_fixed(tmp_path):
    swept = SMALL.change(sweep={"a1": [1, 2]})
    simulate(swept, out=tmp_path)
    with pytest.raises(InputError, match="different capacity"):
        simulate(swept.change(a11=3.6 / 1.4, replicates=80), out=tmp_path)


def test_merged_copies_of_a_run_are_not_counted_twice(tmp_path):
    simulate(SMALL, out=tmp_path / "a", workers=1)
    simulate(SMALL, out=tmp_path / "b", workers=4)
    shutil.copytree(tmp_path / "a", tmp_path / "b", dirs_exist_ok=True)
    with pytest.raises(InputError, match="repeats replicates"):
        open_run(tmp_path / "b")


def test_the_manifest_keeps_the_cap_the_notes_and_every_version_used(tmp_path):
    scenario = load(
        pd.DataFrame({"growth": [1], "x": [-1]}, index=["x"]), engine="exact", size=5000, until=0.1
    )
    simulate(scenario, out=tmp_path)
    path = tmp_path / "manifest.json"
    path.write_text(
        json.dumps(json.loads(path.read_text()) | {"versions": {"syneco": "0.0"}}), encoding="utf-8-sig"
    )
    assert open_run(tmp_path).scenario.notes == scenario.notes != ()
    simulate(scenario.change(replicates=40), out=tmp_path)
    manifest = json.loads(path.read_text())
    assert (manifest["max_population"], manifest["earlier_versions"]) == (50_000, [{"syneco": "0.0"}])


def test_a_manifest_with_sorted_keys_still_opens(tmp_path):
    scenario = load("quasi-cycles", replicates=2, until=0.1, sweep={"size": [10, 20], "prey.growth": [1, 2]})
    whole = simulate(scenario, out=tmp_path).trajectories
    path = tmp_path / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()), sort_keys=True))
    run = open_run(tmp_path)
    assert (run.scenario.community.species, run.scenario.points()) == (
        ("prey", "predator"),
        scenario.points(),
    )
    assert_frame_equal(run.trajectories, whole)


def test_a_stored_run_keeps_the_max_population_that_it_began_with(tmp_path, monkeypatch):
    runaway = load("runaway-mutualism", engine="exact", replicates=20, seed=1)
    whole = simulate(runaway.change(replicates=40))
    simulate(runaway, out=tmp_path)
    monkeypatch.setattr("abm.max_population._HEADROOM", 100)  # as another release might choose it
    assert_frame_equal(simulate(runaway.change(replicates=40), out=tmp_path).replicates, whole.replicates)
    assert analysis.compare(open_run(tmp_path)).equations.reason == analysis.compare(whole).equations.reason


def test_a_stiff_run_of_leaps_is_announced_with_a_quicker_exact_engine(caplog):
    """One individual sets the pace of every leap, far quicker than its events come."""

    def stop(_):
        raise KeyboardInterrupt

    stiff = Community(["fast", "slow"], [1e4, 1], [[-1e8, 0], [0, -1]], initial=[1e-4, 0.5])
    with pytest.raises(KeyboardInterrupt):
        simulate(load(stiff, engine="leap", size=1e4, replicates=400), progress=stop, workers=1)
    assert "This will take roughly" in caplog.messages[0]
    assert "Engine 'exact' would take" in caplog.messages[1]
