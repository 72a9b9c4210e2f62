"""Statistical tests here raise a false alarm with chance 1e-4 for each compared number."""

from functools import cache

import numpy as np
import pytest
from by_hand import CASES, SIZE, UNTIL, chances_at_the_end, p_value
from formulas import LESLIE_GOWER, RESTOCKED, ROSENZWEIG, SEASONAL, STAGES, event
from sampling import run
from scipy import stats

import meanfield
from abm import Space
from abm.engines.catalogue import ENGINES
from abm.engines.exact import vector_loop
from meanfield import InputError, from_equations
from scenarios import load, simulate

Z = stats.norm.isf(0.5e-4)


@cache
def by_hand(name, b):
    return chances_at_the_end(CASES[name], b)


@pytest.mark.parametrize("name", CASES)
def test_the_distribution_is_that_of_the_master_equation_and_not_of_a_wrong_one(name, engine):
    few = engine["engine"] == "agents"
    ends = run(
        CASES[name].community, 700 if few else 6000, size=SIZE, until=UNTIL, samples=2, **engine
    ).counts[:, -1]
    assert p_value(ends, by_hand(name, 1.0)) > 1e-4 > p_value(ends, by_hand(name, 1.4 if few else 1.15))


def test_replicates_depend_only_on_their_number_and_outputs_show_interventions(engine):
    settings = {"size": 1, "until": 10, "samples": 3} | engine
    whole, part = run(RESTOCKED, 12, **settings), run(RESTOCKED, 2, first=9, **settings)
    assert np.array_equal(whole.counts[9:11], part.counts)
    assert (whole.counts[:, :2, 0] == [0, 50]).all()
    assert whole.counts[:, 2].max() < 30
    assert (whole.extinction_time != 0).all()


def test_an_intervention_can_remove_a_species_or_pass_the_ceiling(engine):
    def after(**action):
        community = meanfield.with_events(
            meanfield.Community(["x"], [-1e-9], [[0]]), interventions=[{"at": 1} | action]
        )
        return run(community, 2, size=10, until=2, samples=3, max_population=25, **engine)

    assert after(add={"x": -3}).extinction_time.tolist() == [[1], [1]]
    assert after(multiply={"x": 2}).counts[0].ravel().tolist() == [10, 20, 20]
    assert after(multiply={"x": 3}).end_time.tolist() == [1, 1]


def test_an_infinite_death_rate_kills_at_once_and_ends_no_ensemble(engine):
    batch = run(LESLIE_GOWER, 200, size=1, until=6, samples=2, **engine)
    prey, predators = batch.extinction_time.T
    assert np.array_equal(prey, predators, equal_nan=True)  # who have no other way to die out
    chance = meanfield.master_equation(LESLIE_GOWER, size=1, until=6, samples=2).extinct[-1]
    assert chance[0] == pytest.approx(chance[1])
    assert abs(np.isfinite(prey).mean() - chance[0]) < Z * np.sqrt(chance[0] * (1 - chance[0]) / 200)


def test_an_infinite_birth_rate_overflows_and_zero_over_zero_is_its_limit(engine):
    released = from_equations({"x": "-9x", "y": "y/x"})
    batch = run(released, 3, size=1, until=30, samples=2, max_population=3000, **engine)
    assert batch.overflow.all()
    assert batch.end_time == pytest.approx(
        batch.extinction_time[:, 0], abs=0.5 * (engine["engine"] == "leap") + 1e-9
    )
    # Without x, each y dies at the rate 2, to which this response tends.
    bared = from_equations({"x": "-x", "y": "-y(1 - exp(-2x))/x"}, initial=[0, 1])
    left = run(bared, 4, size=500, until=0.5, samples=2, **engine).counts[:, -1, 1].sum()
    assert abs(left - 2000 / np.e) < Z * np.sqrt(2000 / np.e * (1 - 1 / np.e))


@pytest.mark.parametrize("name", ["exact", "agents"])
def test_singular_rates_may_follow_the_seasons(name):
    seasonal = from_equations(
        {"x": "-x", "y": "-(2 + sin(t)) y(1 - exp(-x))/x", "z": "-(2 + sin(t)) z^2/x"}, initial=[0, 1, 1]
    )
    _, y, z = run(seasonal, 4, size=500, until=0.5, samples=2, engine=name).counts[:, -1].sum(axis=0)
    chance = np.exp(np.cos(0.5) - 2)
    assert (z, abs(y - 2000 * chance) < Z * np.sqrt(2000 * chance * (1 - chance))) == (0, True)


def test_a_faulty_rate_is_an_error_with_its_event_time_and_counts(engine):
    def grown(capacity):
        community = from_equations(
            {"x": None},
            events={"growth": event("x(1 - x/K)", x=1)},
            parameters={"K": capacity},
            initial=[0.3],
        )
        return run(community, 3, size=10, until=60, samples=2, **engine).counts[:, -1]

    assert (grown(0.7) == 7).all()  # where rounding alone makes the rate negative
    with pytest.raises(InputError, match=r"event growth is negative \(-0.5333\) at t = \d.*counts x 8"):
        grown(0.75)
    with pytest.raises(InputError, match=r"term -sqrt\(1 - t\) in the equation of x is undefined.* t = 1"):
        run(from_equations({"x": "-sqrt(1 - t)"}), 3, size=10, until=2, **engine)


@pytest.mark.parametrize(
    "engine", ["agents", "exact", "dense"], indirect=True
)  # one for each way to run a tape
def test_every_function_has_its_value_in_every_engine(engine):
    """A formula of a species that never changes must give the very events that its value gives."""
    rate = "min(y, 3)*max(y, 1) + abs(1 - y)^y + tanh(y) + exp(-y) + log(y)*sqrt(y) + sin(y) + cos(y)/y"
    y = 2.5
    value = y * y + 1.5**y + np.tanh(y) + np.exp(-y) + np.log(y) * y**0.5 + np.sin(y) + np.cos(y) / y

    def time_of_loss(text):
        community = from_equations({"x": None, "y": None}, events={"loss": event(text, x=-1)}, initial=[1, y])
        return run(community, 2, size=2, until=3, samples=2, **engine).extinction_time[:, 0]

    assert time_of_loss(rate) == pytest.approx(time_of_loss(value), rel=1e-12)


@pytest.mark.parametrize("name", ["agents", "exact"])
def test_a_brief_pulse_is_sampled_at_its_time(name):
    pulse = from_equations({"x": "100 exp(-(t - 61.7)^2/1e-4)"}, initial=[0])
    counts = run(pulse, 40, engine=name, size=100, until=100, samples=1001).counts[:, :, 0]
    assert not counts[:, :617].any()
    assert counts[:, [617, 618, -1]].mean(axis=0) == pytest.approx(
        100 * np.pi**0.5 * np.array([0.5, 1, 1]), abs=Z * 2.2
    )


@pytest.mark.slow
@pytest.mark.parametrize(("name", "replicates"), [("agents", 120), ("exact", 1500)])
def test_on_a_grid_each_cell_has_its_share_of_the_size(name, replicates):
    """Immigration and death are linear, so the totals are those of the well-mixed law however slow the movement."""
    space = Space(width=3, height=2, movement=0.3)
    ends = run(RESTOCKED, replicates, space, engine=name, size=1, until=12, samples=2).counts[:, -1, 0]
    exact = meanfield.master_equation(RESTOCKED, size=1, until=12, samples=2)
    assert abs(ends.mean() - exact.mean_count[-1, 0]) < Z * exact.sd_count[-1, 0] / replicates**0.5
    assert ends.std() == pytest.approx(exact.sd_count[-1, 0], rel=Z / (2 * replicates) ** 0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "community",
    [ROSENZWEIG, SEASONAL, STAGES, CASES["a cull"].community, CASES["immigration and a harvest"].community],
    ids=range(5),
)
def test_leap_is_within_its_stated_tolerance(community):
    bias, size, replicates = ENGINES["leap"].bias, 1e6, 1000
    theory = meanfield.fluctuations(community, size=size, until=3, samples=2)
    ends = run(community, replicates, engine="leap", size=size, until=3, samples=2).counts[:, -1] / size
    sd = np.sqrt(theory.variance[-1])
    assert (
        np.abs(ends.mean(axis=0) - theory.mean[-1]) < bias.mean * theory.mean[-1] + Z * sd / replicates**0.5
    ).all()
    assert ends.var(axis=0) == pytest.approx(sd**2, rel=bias.variance + Z * (2 / replicates) ** 0.5)


def test_a_sweep_compiles_once_even_through_zero_and_a_change_of_sign():
    community = from_equations({"x": "a x - x^2/(1 + x) - h"}, parameters={"a": 1, "h": 0})
    before = vector_loop._kernel.__wrapped__.cache_info().misses
    simulate(
        load(
            community,
            engine="exact",
            until=1,
            replicates=2,
            sweep={"a": [-1, 0, 1], "h": [0, 1], "size": [5, 9]},
        )
    )
    assert vector_loop._kernel.__wrapped__.cache_info().misses == before + 1
