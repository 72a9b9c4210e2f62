"""--agent FILE.py:CLASS."""

import json
import subprocess

import pandas as pd
import pytest
from command import PROGRAMS, call, call_json

from scenarios import open_run

RULES = """
from abm import Individual
from habits_of_{name} import is_shy

SHELTER = 0.5


class Shy(Individual):
    def __init__(self, model, species, parent=None):
        super().__init__(model, species, parent)
        self.shy = is_shy(self, SHELTER)

    def be_hunted_by(self, predator):
        if not self.shy or self.age > 1000:
            super().be_hunted_by(predator)


class Broken(Individual):
    def breed(self):
        return 1 / len([])
"""
SMALL = ("washout", "--size=10", "--until=1", "--replicates=4", "--no-report")


@pytest.fixture
def rules(tmp_path):
    name = tmp_path.name.replace("-", "_")
    (tmp_path / f"habits_of_{name}.py").write_text(
        "def is_shy(agent, share):\n    return agent.random.random() < share"
    )
    (tmp_path / "rules.py").write_text(RULES.format(name=name))
    return tmp_path / "rules.py"


@pytest.mark.parametrize("command", [["run"], ["sweep", "--vary=d1=1,2"]])
def test_own_rules_run_and_a_stored_run_opens_without_them(command, rules, capsys, tmp_path):
    call_json(capsys, *command, *SMALL, "--agent", f"{rules}:Shy", "--out", tmp_path / "out")
    assert json.loads((tmp_path / "out/manifest.json").read_text())["rules"] == "Shy"
    if command == ["run"]:
        assert set(pd.read_parquet(tmp_path / "out/individuals")["shy"]) == {True, False}
    rules.write_text("raise SystemExit(9)")
    assert call(capsys, "compare", tmp_path / "out")[0] == 0


@pytest.mark.parametrize(
    ("old", "new", "continues"),
    [
        ("age > 1000", "age > 999", False),  # no replay of a short run could tell
        ("SHELTER = 0.5", "SHELTER = 0.5000001", False),
        ("class Shy(Individual):", "# Shy ones hide.\nclass Shy(Individual):  # tried first", True),
        ("1 / len([])", "None", True),
    ],
)
def test_a_run_is_continued_only_under_the_same_rules(old, new, continues, rules, capsys, tmp_path):
    arguments = ("run", *SMALL, "--agent", f"{rules}:Shy", "--out", tmp_path / "out")
    call_json(capsys, *arguments)
    rules.write_text(rules.read_text().replace(old, new))
    status, _, error = call(capsys, *arguments, "--replicates=6")
    assert (status, "rules of Shy were changed" in error) == ((0, False) if continues else (2, True))
    assert "different rules" in call(capsys, "run", *SMALL, "--out", tmp_path / "out")[2]


@pytest.mark.parametrize("work", [[], ["--size=300", "--replicates=40", "--until=10", "--workers=2"]])
def test_an_error_in_a_rule_shows_its_file_and_line(work, rules, capsys, tmp_path):
    status, _, error = call(
        capsys, "run", *SMALL, *work, "--agent", f"{rules}:Broken", "--out", tmp_path / "out"
    )
    assert (status, error) == (2, f"error: {rules}, line 20: ZeroDivisionError: division by zero\n")


@pytest.mark.parametrize(
    ("reference", "text", "named"),
    [
        ("{}", None, "FILE.py:CLASS"),
        ("{}:Shi", None, "Did you mean 'Shy'"),
        ("{}x.py:Shy", None, "not there"),
        ("{}:Shy", "x = 1\ndef f(:\n", "rules.py, line 2: SyntaxError"),
        ("{}:Shy", "import no_such_library", "rules.py, line 1: ModuleNotFoundError"),
    ],
)
def test_a_bad_agent_is_refused_before_anything_is_written(reference, text, named, rules, capsys, tmp_path):
    if text:
        rules.write_text(text)
    status, _, error = call(
        capsys, "run", *SMALL, "--agent", reference.format(rules), "--out", tmp_path / "out"
    )
    assert (status, named in error, (tmp_path / "out").exists()) == (2, True, False)


OWN_MODEL = """
import syneco
from rules import Shy


class Counting(syneco.CommunityModel):
    def step(self):
        super().step()


class Lazy(syneco.Individual):
    appetite = 1.0

    def feed(self, prey):
        pass


def shy(model):
    return len(model.agents.select(agent_type=Shy))
"""


@pytest.mark.slow
@pytest.mark.parametrize("work", [[], ["--size=300", "--replicates=12", "--until=10", "--workers=2"]])
def test_classes_and_reporters_come_from_files_that_import_each_other(work, rules, tmp_path):
    (tmp_path / "own.py").write_text(OWN_MODEL)
    flags = (
        "--agent prey=rules.py:Shy --agent own.py:Lazy --model-class own.py:Counting --set agent.appetite=0.5"
    )
    flags += " --model-reporter own.py:shy --agent-reporter appetite --samples 3 --out out"
    done = subprocess.run(
        [PROGRAMS / "syneco", "run", *SMALL, *work, *flags.split()],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.stderr == "Warning: Lazy.feed is not a rule, so no event uses it. Did you mean feed_on?\n"
    run = open_run(tmp_path / "out")
    assert run.rules == "Counting, Lazy, Shy for prey"
    assert list(run.model_vars["shy"]) == list(run.trajectories.query("species == 'prey'")["count"])
    assert run.agent_vars.groupby("species")["appetite"].max().dropna().to_dict() == {
        "predator": 0.5,
        "host": 0.5,
    }


def test_a_command_without_agents_does_not_pass_over_their_parameter(capsys, tmp_path):
    status, _, error = call(capsys, "solve", "washout", "--set", "agent.shelter=1")
    assert (status, "only run, sweep and view" in error) == (2, True)
    (tmp_path / "own.toml").write_text(call(capsys, "show", "washout", "--set", "agent.shelter=1")[1])
    status, _, error = call(capsys, "solve", tmp_path / "own.toml")
    assert (status, "agent.shelter belongs to rules of your own" in error) == (0, True)
