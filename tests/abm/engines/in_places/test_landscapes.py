"""Each exact engine on landscapes. Each statistical test raises a false alarm once in 1,000 times."""

import numpy as np
import pytest
from landscapes import CASES, chances, on, p_value
from pandas.testing import assert_frame_equal
from scipy import stats

from abm import Space
from abm.engines.catalogue import simulate_batch
from meanfield import Community, InputError, from_equations
from scenarios import load, simulate
from scenarios.runs.jobs import make_job

ENGINES = ("exact", "spatial", "agents")


def batch_of(scenario, replicates, **settings):
    return simulate_batch(
        make_job(scenario.change(seed=5, place_replicates=replicates, **settings)), range(replicates)
    )


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", CASES)
def test_the_counts_in_every_place_follow_the_master_equation(name, engine):
    case = CASES[name]
    batch = batch_of(case.scenario, 3000 if case.weathers else 2000, engine=engine, max_population=1000)
    ends = np.array([frames[-1].ravel() for _, frames in batch.by_place.values()])
    assert p_value(ends, chances(case)) > 1e-3
    assert p_value(ends, chances(case, 1.6)) < 1e-3


def test_spatial_follows_exact_where_offers_are_decided_ahead():
    """On this many cells, few offers are decided again."""
    scenario = load(
        "patchy-predation", until=6, samples=2, space=Space(width=70, height=60, movement=2), size=9000
    )
    scenario = scenario.change(
        space=Space(width=70, height=60, movement=2, maps={"prey.capacity": "1 + cell_x/20"})
    )
    ours, theirs = (batch_of(scenario, 24, engine=engine) for engine in ("spatial", "exact"))
    other = batch_of(scenario.change({"predator.growth": -0.55}), 24, engine="spatial")

    def least_p(batch):
        both = [
            [[*frames[-1].sum(axis=0), *frames[-1].var(axis=0)] for _, frames in each.by_place.values()]
            for each in (batch, theirs)
        ]
        return 4 * stats.ttest_ind(*both).pvalue.min()

    assert least_p(ours) > 1e-3 > least_p(other)


@pytest.mark.parametrize("engine", ["exact", "spatial"])
def test_the_last_death_has_its_exact_time_while_the_slots_are_dealt_again(engine):
    scenario = load(
        Community(["x"], [-1], [[0]]),
        size=3000,
        until=40,
        samples=2,
        space=Space(width=9, height=9, movement=1),
    )
    times = batch_of(scenario, 400, engine=engine).extinction_time[:, 0]
    assert stats.kstest((1 - np.exp(-times)) ** 3000, "uniform").pvalue > 1e-3
    assert stats.kstest((1 - np.exp(-1.05 * times)) ** 3000, "uniform").pvalue < 1e-3


def test_the_torus_keeps_the_numbers_of_its_release():
    batch = simulate_batch(make_job(load("patchy-predation", seed=1)), range(10))
    assert (batch.events.sum(), *batch.counts[:, -1].sum(axis=0)) == (1_685_878, 14_101, 13_786)


@pytest.mark.parametrize("engine", ENGINES)
def test_what_is_stored_by_place_changes_no_number(engine):
    scenario = load("patchy-predation", engine=engine, seed=3, size=300, until=2, samples=9, replicates=3)
    every, few = simulate(scenario), simulate(scenario.change(place_replicates=1, place_samples=3))
    assert_frame_equal(every.trajectories, few.trajectories)
    assert few.places.groupby("replicate")["time"].unique().map(list).to_dict() == {0: [0, 1, 2]}
    summed = every.places.groupby(["replicate", "time", "species"], observed=True, sort=False)["count"].sum()
    assert summed.tolist() == every.trajectories["count"].tolist()
    assert every.places.query("time == 2")["count"].tolist() == every.grid["count"].tolist()


@pytest.mark.parametrize("engine", ENGINES)
def test_interventions_strike_one_place_all_together_or_each(engine):
    still = from_equations({"x": "0*x"}, initial=[1], interventions=[
        {"at": 1, "set": {"x": 0}, "places": ["b"]},
        {"at": 2, "add": {"x": 0.5}, "places": "each"},
        {"at": 3, "set": {"x": 0}},
    ])  # fmt: skip
    space = Space(patches={"patch": ["a", "b"], "area": [3, 1]}, movement=0)
    run = simulate(load(still, space=space, engine=engine, size=40, until=3, samples=4, replicates=1, seed=1))
    a, b = run.places["count"].to_numpy().reshape(4, 2).T
    assert (a[1], b[1], a[2], b[2], a[3], b[3]) == (a[0], 0, a[0] + 15, 5, 0, 0)
    log = run.interventions
    assert log["change"].tolist() == [-b[0], 15, 5, -a[0] - 20]
    assert log["patch"].astype(object).fillna("all").tolist() == ["b", "a", "b", "all"]


def test_weather_is_drawn_together_or_for_each_place_about_its_map():
    def weather(places, space):
        sources = {"year": {"every": 0.5, "sd": {"b": 0.1}, "places": places}}
        return simulate(
            on(space, 20, environment=sources).change(engine="exact", seed=1, replicates=2)
        ).weather

    grid = Space(width=2, height=1, maps={"b": [[1, 3]]})
    mixed, together, each = weather("together", None), weather("together", grid), weather("each", grid)
    assert together.query("x == 0")["value"].tolist() == mixed["value"].tolist()
    assert together.query("x == 1")["value"].tolist() == pytest.approx((mixed["value"] + 2).tolist())
    assert len(set((each["value"] - 2 * each["x"]).round(9))) == len(each) == len(together)


@pytest.mark.parametrize("engine", ["exact", "spatial"])
def test_a_faulty_rate_names_its_place(engine):
    community = from_equations(
        {"x": "x"}, events={"odd": {"rate": "k - x", "change": {"x": 1}}}, parameters={"k": 99}
    )
    space = Space(patches={"patch": ["safe", "tight"], "k": [99, 4]}, movement=0)
    with pytest.raises(InputError, match="in the patch 'tight', the rate of the event odd is negative"):
        batch_of(load(community, space=space, size=20, until=3), 1, engine=engine)
