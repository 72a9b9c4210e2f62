"""What a release offered keeps working. promised.toml may gain entries, but never loses or changes one."""

import importlib
import inspect
import re
import tomllib
from operator import attrgetter
from pathlib import Path

import pytest
import typer
from command import call_json
from communities import PAIR

import abm
import analysis
import meanfield
import scenarios
import syneco
from syneco.cli import app

PROMISED = tomllib.loads((Path(__file__).parent / "promised.toml").read_text(encoding="utf-8"))
MANUAL = (Path(__file__).parents[1] / "docs/api.md").read_text(encoding="utf-8")


def arguments(function):
    """In order, with * before the keyword-only ones and = after the optional ones."""
    return [
        "*" * (each.kind == each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
    ]


def keys(content):
    """The top-level keys, and those of a record or a list of records as key.field."""
    records = {key: value[0] for key, value in content.items() if isinstance(value, list) and value}
    records |= {key: value for key, value in content.items() if isinstance(value, dict)}
    return [
        *content,
        *(f"{key}.{field}" for key, row in records.items() if isinstance(row, dict) for field in row),
    ]


def flags(command):
    return [
        flag
        for each in typer.main.get_command(app).commands[command].params
        for flag in each.opts
        if "--" in flag
    ]


@pytest.mark.parametrize("package", ["meanfield", "abm", "scenarios", "analysis"])
def test_exports_are_documented_and_keep_their_arguments(package):
    module = importlib.import_module(package)
    assert set(module.__all__) == set(PROMISED[package])
    for name, promised in PROMISED[package].items():
        assert f"`{name}`" in MANUAL
        assert getattr(module, name).__doc__
        if promised:
            now, old = arguments(getattr(module, name)), promised.split()
            assert all(new.startswith(was) for was, new in zip(old, now, strict=False) if was[0] != "*")
            assert all(was in now or f"{was}=" in now for was in old)
            assert all(new in old for new in now if not new.endswith("="))


def test_results_have_the_attributes_that_the_manual_lists():
    state, scenario = (
        meanfield.equilibrium(PAIR, "S1+2"),
        scenarios.load(PAIR, engine="exact", size=5, seed=1),
    )
    model, prediction = abm.CommunityModel(PAIR, rng=1), meanfield.predict(PAIR, size=3, until=0.1, samples=2)
    run = scenarios.simulate(scenario)
    diagram = meanfield.bifurcations(PAIR, {"prey.growth": [1, 2]})
    examples = {
        "bifurcations": diagram,
        "invasion": meanfield.invasion(PAIR),
        "patterns": meanfield.patterns(PAIR, space=abm.Space(width=3, height=1)),
        "solve_in_space": meanfield.solve_in_space(PAIR, space=abm.Space(width=3, height=1), until=1),
        "fit": analysis.fit(meanfield.solve(PAIR, until=10, samples=11).to_frame()),
        "persistence": analysis.persistence(PAIR, size=3),
        "individuals_along": analysis.individuals_along(diagram, scenario),
        "equilibria": meanfield.equilibria(PAIR),
        "Community": PAIR,
        "events": meanfield.events(PAIR),
        "solve": meanfield.solve(PAIR, until=1),
        "equilibrium": state,
        "certificate": meanfield.certificate(PAIR),
        "attractor": prediction.fate,
        "closed_forms": meanfield.closed_forms(PAIR)[0],
        "perturb": meanfield.perturb(state, until=1),
        "threshold": meanfield.threshold(PAIR, {"prey.growth": [1, 2]}),
        "predict": prediction,
        "stationary_noise": prediction.stationary,
        "fluctuations": prediction.trajectory,
        "first_extinction": prediction.extinction,
        "master_equation": prediction.transient,
        "CommunityModel": model,
        "Individual": next(iter(model.agents)),
        "Scenario": scenario,
        "Run": run,
        "Comparison": analysis.compare(run),
        "equations": analysis.compare(run).equations,
    }
    rows = dict(re.findall(r"^\| `(\w+)` \| (.*) \|$", MANUAL.split("\n## ")[1], re.MULTILINE))
    assert rows.keys() == examples.keys()
    for name, example in examples.items():
        assert [each for each in re.findall(r"`(\w+)", rows[name]) if not hasattr(example, each)] == []


@pytest.mark.parametrize("command", PROMISED["flags"])
def test_commands_keep_their_flags(command):
    assert set(PROMISED["flags"][command].split()) <= set(flags(command))


@pytest.mark.parametrize(
    ("command", "promised"),
    [entry for release in (PROMISED, *PROMISED["added"].values()) for entry in release["json"].items()],
    ids=lambda text: text.split()[0],
)
def test_commands_keep_their_json_keys(command, promised, capsys, tmp_path):
    if "DATA" in command:
        (tmp_path / "data.csv").write_text("t,x\n0,1\n1,2\n2,4.2\n3,6\n4,8.1\n5,9\n")
    content = call_json(
        capsys, *command.replace("OUT", str(tmp_path)).replace("DATA", str(tmp_path / "data.csv")).split()
    )
    assert set(promised.split()) <= set(keys(content))


@pytest.mark.parametrize("release", PROMISED["added"])
def test_later_additions_stay_too(release):
    for name, promised in PROMISED["added"][release]["arguments"].items():
        assert set(promised.split()) <= set(arguments(attrgetter(name)(syneco)))
    for command, promised in PROMISED["added"][release]["flags"].items():
        assert set(promised.split()) <= set(flags(command))
