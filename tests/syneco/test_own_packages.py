import subprocess
import sys

import pytest

import abm
import analysis
import meanfield
import scenarios
import syneco

pytestmark = pytest.mark.slow

PROGRAM = """
{before}
import syneco

class Barren(syneco.Individual):
    def breed(self):
        pass

scenario = syneco.load("washout", until=5, seed=1)
run = syneco.simulate(scenario.change(size=150, replicates=40), agent=Barren, workers=2)  # in other processes
syneco.write_report(syneco.simulate(scenario.change(engine="exact", until=1)), "report")
{after}
print(syneco.compare(run).verdict, {mine})
"""


def test_syneco_offers_every_export():
    for package in (meanfield, abm, scenarios, analysis):
        assert getattr(syneco, package.__name__) is package
        assert all(getattr(syneco, name) is getattr(package, name) for name in package.__all__)
        assert set(package.__all__) <= set(syneco.__all__) <= set(dir(syneco))
    assert not hasattr(syneco, "simulated")


@pytest.mark.parametrize(
    ("files", "script", "when"),
    [
        (["scenarios/__init__.py"], "analysis.py", "after"),
        (["analysis.py", "abm.py", "meanfield.py"], "study.py", "before"),
    ],
)
def test_it_works_beside_a_users_own_modules_which_stay_theirs(files, script, when, tmp_path):
    (tmp_path / "scenarios").mkdir()
    names = [file.split("/")[0].removesuffix(".py") for file in files]
    for file in files:
        (tmp_path / file).write_text("WHOSE = 'mine'")
    imports = {"before": "", "after": ""} | {when: f"import {', '.join(names)}"}
    (tmp_path / script).write_text(
        PROGRAM.format(**imports, mine=", ".join(f"{name}.WHOSE" for name in names))
    )
    printed = subprocess.check_output([sys.executable, script], cwd=tmp_path, text=True)
    assert printed.split() == ["differs"] + ["mine"] * len(files)
