"""Answers, verdicts and experiments on landscapes. A verdict's false alarms are at most 5%; the others' are stated."""

import io
import re

import numpy as np
import pytest
from command import call, call_json
from landscapes import BOTH_WAYS, CASES, PAIR, on
from PIL import Image

from abm import Individual, Space
from analysis import compare, individuals_beside, persistence, sweep_table, write_report
from analysis.findings.of_runs.persistence import PersistenceFindings
from meanfield import Community, NotApplicableError, from_equations, invasion, patterns
from scenarios import load, open_run, simulate

PLANKTON = from_equations({"u": "u/2 + u^2/2 - u*v", "v": "u*v - v^2/2"}, initial=[1 / 3, 2 / 3])
SOURCE_AND_SINK = on(Space(patches=PAIR | {"b": [1.5, 0]}, links=BOTH_WAYS), 4000).change(
    until=10, samples=101
)


def compared(scenario, **settings):
    return compare(simulate(load(scenario, **{"engine": "auto", "seed": 1} | settings)))


@pytest.mark.parametrize(
    ("scenario", "settings", "extended", "blame"),
    [
        ("small-reserve", {}, "hold", "; space is to blame."),
        ("slow-invasion", {}, "fail", "; both space and the small numbers are to blame."),
        ("patchy-predation", {"samples": 201}, "fail", "; the small numbers are to blame, and not space."),
        (
            PLANKTON,
            {
                "space": Space(width=11, height=1, movement={"u": 1, "v": 80}),
                "size": 3000,
                "until": 90,
                "samples": 181,
                "replicates": 20,
            },
            "fail",
            "; space is to blame, since their flat state breaks into patterns.",
        ),
    ],
)
def test_the_headline_says_whether_space_or_small_numbers_are_to_blame(scenario, settings, extended, blame):
    found = compared(scenario, **settings)
    assert (found.equations.answer, found.extended_equations.answer, found.verdict) == (
        "fail",
        extended,
        "agrees",
    )
    assert found.equations.headline.endswith(blame)


def test_space_and_the_weather_can_both_be_to_blame():
    weather = {"year": {"every": 1, "sd": {"d": 0.2}, "distribution": "lognormal", "places": "each"}}
    found = compared(
        on(SOURCE_AND_SINK.space, 40_000, environment=weather), until=5, samples=101, replicates=30
    )
    assert found.equations.headline.endswith("both the weather and space are to blame.")
    assert (found.extended_equations.answer, found.verdict) == ("hold", "agrees")


def test_the_verdict_catches_a_wrong_rate_and_a_wrong_movement():
    run = simulate(SOURCE_AND_SINK.change(engine="auto", seed=1))
    assert compare(run).verdict == "agrees"
    assert compare(run, changes={"d": 0.55}).verdict == "differs"
    assert "crowding" in compare(run, changes={"movement": 1.25}).reason
    assert "step variance" in compare(run, changes={"x.turnover": 0.5}).reason


def test_the_verdict_sees_a_rule_that_only_changes_who_moves():
    class Homebound(Individual):
        def hop(self, destination):
            pass

    run = simulate(
        SOURCE_AND_SINK.change(size=80, until=4, samples=41, replicates=20, seed=1), agent=Homebound
    )
    assert compare(run).verdict == "differs"


@pytest.mark.parametrize(
    ("settings", "reason"),
    [({"place_replicates": 3}, "--place-replicates 20"), ({"samples": 6}, "use more samples")],
)
def test_the_verdict_says_why_it_cannot(settings, reason):
    found = compared(SOURCE_AND_SINK, size=200, **settings)
    assert found.verdict == "inconclusive"
    assert reason in found.reason


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario", [SOURCE_AND_SINK.change(size=100), load("host-in-the-west", size=600, until=1, samples=9)]
)
def test_the_report_has_maps_occupancy_and_a_film(scenario, tmp_path):
    found = compared(scenario, replicates=3)
    page = write_report(found, tmp_path).read_text()
    film = Image.open(io.BytesIO((tmp_path / "figures/film.gif").read_bytes()))
    assert 8 < film.n_frames <= 51
    assert page.count("data:image/gif") == 1
    assert {"space.png", "occupancy.png"} <= {path.name for path in (tmp_path / "figures").iterdir()}
    held = found.run.places.assign(held=lambda table: table["count"] > 0).groupby(
        ["time", "species"], observed=True, sort=False
    )
    assert found.occupancy["mean"].tolist() == pytest.approx(held["held"].mean().tolist())


@pytest.mark.slow
def test_predators_and_prey_last_only_among_patches_that_are_seldom_left():
    """Each bound fails by chance once in 1,000 times at most."""
    scenario = load("rescued-by-patches", seed=1, samples=2, sweep={"movement": [0, 0.02, 5]})
    table = sweep_table(simulate(scenario))
    lasting = table[table["survivors"] == "prey, predator"].groupby("movement")["share"].sum()
    assert lasting.index.tolist() == [0.02]
    assert lasting[0.02] > 0.92
    assert set(table["extended_equations"]) == {"fail"}
    mixed = simulate(scenario.change(sweep={}, space=None))
    assert mixed.extinctions["replicate"].nunique() == 100


@pytest.mark.slow
@pytest.mark.parametrize(("per_cell", "wanted"), [(10, 1.46), (100, 1.79)])
def test_a_front_of_individuals_lags(per_cell, wanted):
    """The tolerance is four standard errors."""
    scenario = load("slow-invasion", size=200 * per_cell, seed=1, replicates=20)
    growth, front = individuals_beside(invasion(scenario), scenario).itertuples()
    assert front.estimate == pytest.approx(wanted, abs=0.06)
    assert front.high < front.predicted
    assert growth.estimate == pytest.approx(1, abs=0.1)


@pytest.mark.slow
def test_noise_makes_the_predicted_pattern():
    """Each miss of 2 half-widths has a chance under 1 in 2,000."""
    scenario = load(
        PLANKTON,
        space=Space(width=32, height=1, movement={"u": 1, "v": 16}),
        size=32 * 600,
        replicates=16,
        seed=1,
    )
    table = individuals_beside(patterns(scenario), scenario).query("species == 'u' and wave in (2, 3, 4)")
    assert ((table["estimate"] - table["predicted"]).abs() < 2 * (table["high"] - table["estimate"])).all()
    assert (table["low"] > 1).all()  # a random scatter has 1/3


def test_persistence_counts_a_lethal_edge():
    """One individual that only hops takes k (n + 1 - k) / 2 times 4 / movement to leave a line from its cell k."""
    walker = load(
        Community(["x"], [0], [[0]]), space=Space(width=5, height=1, edges="lethal", movement=2), size=1
    )
    found = persistence(walker, seed=1, effort=0.1)
    assert found.mean_time == pytest.approx(
        np.mean([k * (6 - k) for k in range(1, 6)]), rel=2 * np.log(found.high / found.mean_time)
    )
    assert (found.method, found.exponent) == ("simulation", None)
    assert found.high < 1.15 * found.low


def test_persistence_withholds_a_time_that_simulation_cannot_reach():
    found = persistence(SOURCE_AND_SINK, size=300, seed=1, effort=0.05)
    assert found.mean_time is None
    assert "no rare-event method applies" in found.reasons["mean_time"]
    said = " ".join(PersistenceFindings(found).sentences()).replace(",", "")
    end, bound = map(float, re.search(r"no loss by t = ([\d.]+) .* at least ([\d.]+)\. ", said).groups())
    assert 0.85 * end < bound < 0.97 * end
    with pytest.raises(NotApplicableError, match="assumes mixing"):
        persistence(SOURCE_AND_SINK, method="master-equation")


def test_auto_takes_an_exact_engine_and_a_run_goes_on_with_it(tmp_path, capsys):
    def engine_after(scenario, folder, *flags):
        call_json(capsys, "run", scenario, "--until=1", "--no-report", "--out", tmp_path / folder, *flags)
        return open_run(tmp_path / folder).scenario.run.engine

    assert engine_after("patchy-predation", "a", "--engine=auto", "--size=1e5", "--replicates=2") == "spatial"
    assert engine_after("washout", "b", "--engine=auto", "--size=1e7", "--replicates=2") == "fast"
    assert engine_after("washout", "c", "--engine=spatial", "--replicates=2") == "spatial"
    assert engine_after("washout", "c", "--engine=auto", "--replicates=4") == "spatial"
    assert engine_after("washout", "c", "--engine=auto", "--replicates=4", "--overwrite") != "spatial"
    run = simulate(
        next(iter(CASES.values())).scenario.change(engine="auto", replicates=1),
        agent=type("Own", (Individual,), {}),
    )
    assert run.scenario.run.engine == "agents"


@pytest.mark.parametrize("command", ["solve", "equilibria", "predict"])
def test_a_command_that_assumes_mixing_says_so(command, capsys):
    status, _, error = call(capsys, command, "host-in-the-west", "--until=1")
    assert status == 0
    assert "well-mixed equations" in error
