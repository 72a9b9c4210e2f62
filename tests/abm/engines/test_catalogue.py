"""What holds for the engines as a set: released numbers, a sound cache, and room for one more."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from communities import PAIR, dense

import abm
import analysis
import meanfield
from abm import Space
from abm.engines.catalogue import ENGINES
from abm.engines.engine import Bias, Engine
from scenarios import load, simulate


@pytest.mark.parametrize(
    ("source", "settings", "total_count", "events"),
    [
        ("predatory-hosts", {"engine": "agents", "size": 20}, 116862, 13857),
        (
            "predatory-hosts",
            {"engine": "agents", "size": 30, "space": Space(width=3, height=2)},
            169299,
            22519,
        ),
        ("predatory-hosts", {"engine": "exact", "size": 50}, 293898, 34435),
        (
            "predatory-hosts",
            {"engine": "exact", "size": 50, "space": Space(width=3, height=4)},
            291036,
            40280,
        ),
        (dense(30), {"engine": "exact", "size": 20}, 360756, 23939),
        ("predatory-hosts", {"engine": "leap", "size": 30}, 186789, 22775),
        ("predatory-hosts", {"engine": "leap", "size": 1e6}, 5920610543, 710970301),
        ("predatory-hosts", {"engine": "fast", "size": 2_000}, 11853110, 1427438),
        ("predatory-hosts", {"engine": "fast", "size": 100_000}, 591984548, 71078845),
        ("predatory-hosts", {"engine": "fast", "size": 10_000_000}, 59211171068, 7110708235),
        ("rosenzweig-macarthur", {"engine": "fast", "size": 10_000}, 16876014, 407357),
        ("seasonal-pair", {"engine": "fast", "size": 1_000_000}, 2261862141, 52250228),
    ],
)
def test_a_seed_gives_the_numbers_with_which_its_engine_was_released(source, settings, total_count, events):
    run = simulate(load(source, seed=5, replicates=6, until=2, **settings))
    assert (run.trajectories["count"].sum(), run.replicates["events"].sum()) == (total_count, events)


@pytest.mark.slow
def test_an_edit_to_a_helper_reaches_the_cached_loop_that_uses_it(tmp_path):
    shutil.copytree(Path(abm.__file__).parent, tmp_path / "abm", ignore=shutil.ignore_patterns("__pycache__"))
    program = (
        "import meanfield, scenarios; mortal = meanfield.Community(['x'], [-1], [[0]]);"
        "run = scenarios.simulate(scenarios.load(mortal, engine='exact', size=1, until=99, replicates=1, seed=1));"
        "print(run.extinctions['time'][0])"
    )

    def lifetime():
        return float(subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path))

    before = lifetime()
    assert any(tmp_path.rglob("*.nbc"))
    helper = tmp_path / "abm/engines/exact/vector_step.py"
    helper.write_text(helper.read_text().replace("fdiv(wait,", "fdiv(build.fadd(wait, wait),"))
    assert lifetime() == 2 * before


def test_a_declaration_is_all_that_a_new_engine_needs(monkeypatch, tmp_path):
    def round_the_ode(job, batch):
        ode = meanfield.solve(job.community, until=job.times[-1], samples=len(job.times))
        batch.counts[:] = np.rint(job.size * ode.density)
        yield

    engine = Engine(
        name="rounded", fill=round_the_ode, nanoseconds=lambda _: 1e6, ceiling=10**9, bias=Bias(1e-3, 0),
        why_no_grid="it has no cells",
    )  # fmt: skip
    monkeypatch.setitem(ENGINES, engine.name, engine)
    scenario = load(PAIR, engine="rounded", size=1000)
    comparison = analysis.compare(simulate(scenario, out=tmp_path))
    assert (comparison.equations.answer, comparison.verdict) == ("hold", "differs")
    assert '"approximate": true' in (tmp_path / "manifest.json").read_text()
    with pytest.raises(meanfield.InputError, match="it has no cells; use 'agents' or 'exact' or 'fast'"):
        simulate(scenario.change(space=Space()))
