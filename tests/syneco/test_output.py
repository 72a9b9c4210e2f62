"""--out and --overwrite: only our own results are replaced, only once the new ones are safe, and clashes come first."""

import errno
import os
import shutil
from pathlib import Path

import pytest
from command import call, call_json

from scenarios import load, open_run, simulate

SMALL = load("washout", engine="exact", size=20, until=1, replicates=24, seed=1)
RUN = ("run", "washout", "--engine=exact", "--size=20", "--until=1", "--seed=1")


def contents(folder):
    files = (
        path
        for path in folder.rglob("*")
        if path.is_file() and "/." not in str(path.relative_to(folder.parent))
    )
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def never(*_, **__):
    pytest.fail("the work was begun")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "work", "file"),
    [
        ("solve washout", "meanfield.solve", "solution.csv"),
        ("perturb washout", "meanfield.perturb", "reversals.csv"),
        ("threshold washout --vary d1=1,4", "meanfield.threshold", "points.csv"),
        ("predict washout", "meanfield.finite_size.prediction.predict_in_parts", "spectrum.csv"),
        (
            "stability washout --size=50 --replicates=4 --seed=1",
            "analysis.stability_experiment",
            "scenario.toml",
        ),
    ],
)
def test_results_of_theory_are_replaced_on_request_and_a_users_edit_never(
    command, work, file, capsys, tmp_path, monkeypatch
):
    arguments = (*command.split(), "--out", tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    call_json(capsys, *arguments)
    first = contents(tmp_path)
    call_json(capsys, *arguments)  # the same again is no clash
    call_json(capsys, *arguments, "--set=a21=0.9", "--set=a13=0.5", "--overwrite")
    assert first != contents(tmp_path)
    monkeypatch.setattr(work, never)
    assert "--overwrite" in call(capsys, *arguments)[2]
    (tmp_path / file).write_text("edited")
    before = contents(tmp_path)
    status, _, error = call(capsys, *arguments, "--overwrite")
    assert (status, file in error, contents(tmp_path), before["notes.txt"]) == (2, True, before, b"mine")


@pytest.mark.slow
def test_a_run_is_replaced_whole_and_a_users_files_stay(capsys, tmp_path):
    call_json(capsys, *RUN, "--out", tmp_path)
    assert (tmp_path / "figures/extinction.png").exists()
    (tmp_path / "figures/mine.png").write_text("mine")
    other = (*RUN, "--set=d1=0", "--size=200", "--replicates=20")
    assert "--overwrite" in call(capsys, *other, "--out", tmp_path)[2]
    call_json(capsys, *other, "--out", tmp_path, "--overwrite")
    assert (len(open_run(tmp_path).replicates), open_run(tmp_path).scenario.run.size) == (20, 200)
    assert not (tmp_path / "figures/extinction.png").exists()
    assert (tmp_path / "figures/mine.png").read_text() == "mine"
    (tmp_path / "species.csv").write_text("edited")
    assert "species.csv" in call(capsys, *RUN, "--out", tmp_path, "--overwrite")[2]


def test_a_run_of_the_first_release_is_replaced_with_its_report(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "scenarios/format1/run", tmp_path, dirs_exist_ok=True)
    for name in ("report.html", "checks.csv", "mine.csv"):
        (tmp_path / name).touch()
    simulate(SMALL, out=tmp_path, overwrite=True)
    assert {path.name for path in tmp_path.glob("[!.]*")} == {
        "manifest.json", "mine.csv", "trajectories", "replicates", "extinctions",
    }  # fmt: skip


@pytest.mark.parametrize("operation", ["fsync", "replace", "rename", "rmdir"])
def test_a_replacement_that_fails_at_any_step_loses_neither_run(operation, tmp_path, monkeypatch):
    new, real, failures = SMALL.change(d1=1), getattr(os, operation), 0
    expected = simulate(new).trajectories
    for step in range(100):
        folder, calls = tmp_path / str(step), iter(range(step))
        old = simulate(SMALL, out=folder, workers=1).trajectories

        def failing(*arguments, calls=calls, **keywords):
            if next(calls, None) is None:
                raise OSError(errno.EIO, "broken")
            return real(*arguments, **keywords)

        with monkeypatch.context() as patch:
            patch.setattr(os, operation, failing)
            try:
                simulate(new, out=folder, overwrite=True, workers=1)
                break
            except OSError:
                failures += 1
        if not (folder / ".replacement-ready").exists():
            assert open_run(folder).trajectories.equals(old)
        simulate(new, out=folder, overwrite=True, workers=1)
        assert open_run(folder).trajectories.equals(expected)
    assert 0 < failures < 100


def test_an_unfinished_run_is_continued_even_with_overwrite(tmp_path):
    done = []
    simulate(SMALL, out=tmp_path, workers=3)
    max((tmp_path / "replicates").iterdir()).unlink()
    simulate(SMALL, out=tmp_path, overwrite=True, progress=done.append)
    assert done[0] == 16


@pytest.mark.slow
def test_a_report_elsewhere_and_an_export_are_replaced_on_request(capsys, tmp_path):
    simulate(SMALL, out=tmp_path / "run")
    for first, target in (
        (("compare", tmp_path / "run", "--out", tmp_path / "report"), tmp_path / "report/report.html"),
        (("export", "washout", "--out", tmp_path / "model.xml"), tmp_path / "model.xml"),
    ):
        call_json(capsys, *first)
        before = target.read_bytes()
        assert "--overwrite" in call(capsys, *first, "--set=a12=1")[2]
        call_json(capsys, *first, "--set=a12=1", "--overwrite")
        assert target.read_bytes() != before
        target.write_bytes(target.read_bytes().replace(b"prey", b"hare"))
        assert "has been edited" in call(capsys, *first, "--overwrite")[2]


def test_a_ledger_cannot_reach_outside_its_folder(capsys, tmp_path):
    call_json(capsys, "solve", "washout", "--out", tmp_path / "out")
    shutil.copy(tmp_path / "out/reversals.csv", tmp_path / "mine.csv")
    ledger = tmp_path / "out/.syneco-files.json"
    ledger.write_text(ledger.read_text().replace('"reversals.csv"', '"../mine.csv"'))
    (tmp_path / "out/reversals.csv").unlink()
    call_json(capsys, "solve", "washout", "--out", tmp_path / "out", "--overwrite")
    assert (tmp_path / "mine.csv").exists()


@pytest.mark.parametrize("command", [RUN, ("solve", "washout"), ("export", "washout")])
def test_a_folder_that_cannot_be_written_is_bad_input(command, capsys, tmp_path, monkeypatch):
    def forbidden(**_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(
        "tempfile.TemporaryFile", forbidden
    )  # the tests may run as root, who can write anywhere
    status, _, error = call(capsys, *command, "--out", tmp_path / "a/b")
    assert (status, "cannot be written to (Permission denied)" in error) == (2, True)


@pytest.mark.parametrize("command", ["solve washout", "run washout --engine exact"])
def test_the_findings_are_printed_before_any_figure_is_saved(command, capsys, monkeypatch, tmp_path):
    def fail(*_, **__):
        raise OSError("the disk is full")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    status, out, error = call(capsys, *command.split(), "--out", tmp_path)
    assert (status, "the disk is full" in error) == (1, True)
    assert "E4" in out
