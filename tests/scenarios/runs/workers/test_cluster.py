"""Real schedulers and workers on this machine's loopback address."""

import os
import re
import shlex
import signal
import subprocess
import sys
import venv
from contextlib import ExitStack
from pathlib import Path

import pytest
from command import call, free_port, listening, started, wait_for
from distributed import Client
from pandas.testing import assert_frame_equal

from scenarios import load, open_run, simulate

pytestmark = pytest.mark.slow

LONG = load("predatory-hosts", engine="exact", size=2000, until=10, samples=5, replicates=400, seed=1)
ENDLESS = ("run", "predatory-hosts", "--engine=exact", "--size=2000", "--replicates=20000", "--samples=3")
LOCAL = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
MANUAL = (Path(__file__).parents[4] / "docs/commands.md").read_text(encoding="utf-8")


class Cluster:
    """Started by the manual's own commands, on loopback and at a small size."""

    def __init__(self, stack, folder):
        self.stack, self.folder, self.port = stack, folder, free_port()
        self.address = f"tcp://127.0.0.1:{self.port}"
        lines = re.search("```sh\n(dask.*?)```", MANUAL, re.DOTALL)[1]
        lines = (
            lines.replace("HOST", "127.0.0.1")
            .replace("8786", str(self.port))
            .replace("--nworkers 4", "--no-nanny")
        )
        scheduler, self.worker_command, self.run_command = map(shlex.split, lines.splitlines())
        self.scheduler = self.start(*scheduler, *LOCAL)
        wait_for(lambda: listening(self.port))

    def start(self, *command, **options):
        options = {"cwd": self.folder, "stderr": subprocess.DEVNULL} | options
        return self.stack.enter_context(started(*command, **options))

    def worker(self, python=sys.executable, **environment):
        arguments = (*self.worker_command, "--host", "127.0.0.1", *LOCAL)
        return self.start(python, "-P", "-m", *arguments, env=os.environ | environment)

    def wait_for_workers(self, count):
        with Client(self.address) as client:
            client.wait_for_workers(count, timeout=120)

    def endless_run(self):
        """It has stored something by the time it is returned, and its standard error is in the file `said`."""
        said = self.stack.enter_context((self.folder / "said").open("w"))
        process = self.start("syneco", *ENDLESS, "--scheduler", self.address, "--out", "run", stderr=said)
        wait_for(lambda: any(self.folder.glob("run/replicates/part-*")))
        return process

    @property
    def said(self):
        return (self.folder / "said").read_text()


@pytest.fixture
def cluster(tmp_path):
    with ExitStack() as stack:
        yield Cluster(stack, tmp_path)


def without_syneco(folder):
    """A Python with all our libraries but not ours, and the variables that it needs."""
    venv.create(folder / "bare", symlinks=os.name == "posix")
    (folder / "libraries").mkdir()
    for entry in Path(pytest.__file__).parents[1].iterdir():
        if "syneco" not in entry.name and entry.name not in ("meanfield", "abm", "scenarios", "analysis"):
            (folder / "libraries" / entry.name).symlink_to(entry)
    return {"python": folder / "bare/bin/python", "PYTHONPATH": str(folder / "libraries")}


def test_a_cluster_that_loses_a_worker_gives_the_same_result(cluster):
    doomed, _ = cluster.worker(), cluster.worker()
    cluster.wait_for_workers(2)
    run = simulate(LONG, scheduler=cluster.address, progress=lambda done: done and doomed.kill())
    assert doomed.wait() == -signal.SIGKILL
    assert_frame_equal(run.trajectories, simulate(LONG).trajectories)
    growing = LONG.change(engine="fast", size=1e5, until=1, replicates=40)  # from steps into blocks
    assert_frame_equal(
        simulate(growing, scheduler=cluster.address).trajectories, simulate(growing).trajectories
    )
    policies = load("threshold-harvest", until=5, replicates=20, seed=1, sweep={"escapement": [0.2, 0.5]})
    there, here = simulate(policies, scheduler=cluster.address), simulate(policies, workers=1)
    for table in ("trajectories", "weather", "interventions"):
        assert_frame_equal(getattr(there, table), getattr(here, table))


def test_own_rules_reach_a_worker_that_lacks_their_files(cluster, capsys, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path_factory.mktemp("home"))
    Path("sent_helper.py").write_text("def barren(agent):\n    return 1 / agent.model.counts['prey'] > 0")
    Path("rules.py").write_text(
        "from abm import Individual\nfrom sent_helper import barren\n"
        "class Barren(Individual):\n    def breed(self):\n        if not barren(self):\n            super().breed()"
    )
    cluster.worker()
    command = (
        *cluster.run_command[1:],
        "--engine=agents",
        "--replicates=4",
        "--size=10",
        "--until=0.2",
        "--seed=1",
    )
    command += ("--no-report", "--agent=rules.py:Barren")
    assert call(capsys, *command)[0] == 0
    assert "natural" not in set(open_run("results").individuals["birth_cause"])
    status, _, error = call(capsys, *command, "--set=N1=0", "--overwrite")
    assert (status, "sent_helper.py, line 2: ZeroDivisionError" in error) == (2, True)


def test_a_worker_with_another_version_is_named_before_anything_is_written(cluster, capsys):
    (cluster.folder / "old/numba-0.1.dist-info").mkdir(parents=True)
    (cluster.folder / "old/numba-0.1.dist-info/METADATA").write_text("Name: numba\nVersion: 0.1\n")
    cluster.worker(PYTHONPATH=str(cluster.folder / "old"))
    cluster.wait_for_workers(1)
    status, _, error = call(capsys, *ENDLESS, "--scheduler", cluster.address, "--out", cluster.folder / "run")
    assert re.search(r"the worker tcp://127\.0\.0\.1:\d+ has numba 0\.1 where", error)
    assert (status, (cluster.folder / "run").exists()) == (1, False)


def test_a_late_worker_that_lacks_the_package_is_named(cluster):
    cluster.worker()
    run = cluster.endless_run()
    cluster.worker(**without_syneco(cluster.folder))
    assert run.wait(120) == 1
    assert re.search(r"error: the worker tcp://\S+ lacks syneco.* are saved in run", cluster.said)


def test_lost_workers_are_waited_for_and_a_lost_scheduler_is_explained(cluster):
    worker = cluster.worker()
    run = cluster.endless_run()
    worker.kill()
    wait_for(lambda: "lost all its workers" in cluster.said)
    stored = len(list(cluster.folder.glob("run/replicates/part-*")))
    cluster.worker()
    wait_for(lambda: len(list(cluster.folder.glob("run/replicates/part-*"))) > stored)
    cluster.scheduler.kill()
    assert run.wait(120) == 1
    saved = len(open_run(cluster.folder / "run").replicates)
    assert "Traceback" not in cluster.said
    assert cluster.said.splitlines()[-1] == (
        f"error: the Dask scheduler at {cluster.address} was lost. {saved:,} of 20,000 replicates are saved in run. "
        "Repeat the command to continue, with a scheduler or without."
    )
