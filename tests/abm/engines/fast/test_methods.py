"""Statistical tests here raise a false alarm with chance 1e-4 for each compared number or distribution."""

from itertools import product
from threading import Event

import numpy as np
import pytest
from communities import PAIR, dense
from forcing import METHODS
from formulas import ROSENZWEIG, SEASONAL, STAGES, event
from sampling import run
from scipy import sparse, stats
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply

import meanfield
from abm import Space
from abm.engines.fast import loop, vector_steps
from abm.engines.first_loss.walkers import FirstLossJob
from abm.engines.vectors import width
from meanfield import Community, from_equations
from scenarios import load
from scenarios.runs.jobs import make_job

Z = stats.norm.isf(0.5e-4)
STANDARD = meanfield.model("predatory-hosts")

TOP, SIZE, UNTIL, SPANS = 50, 8, 2.4, 6
DOOMED = Community(["prey", "predator"], [1, -2], [[-0.6, -0.5], [0.5, 0]], initial=[1, 1.5])


def master_equation(prey_growth, predator_death):
    """The chances of both counts, at even times up to the end."""
    n, m = np.indices((TOP, TOP)).reshape(2, -1)
    flows = {
        TOP: prey_growth * n,
        -TOP: n * (0.6 * (n - 1) + 0.5 * m) / SIZE,
        1: 0.5 * n * m / SIZE * (m < TOP - 1),
        -1: predator_death * m,
    }
    moves = sum(
        sparse.eye_array(TOP**2, k=-jump) @ sparse.diags_array(rate * 1.0) for jump, rate in flows.items()
    )
    generator, start = moves - sparse.diags_array(sum(flows.values())), np.eye(1, TOP**2, 8 * TOP + 12)[0]
    return expm_multiply(generator, start, 0, UNTIL, SPANS + 1).reshape(-1, TOP, TOP)


def chi_square(observed, chances):
    expected = observed.sum() * chances
    large = expected > 8
    rest = observed[~large].sum(), max(observed.sum() - expected[large].sum(), 8)
    misfit = ((observed - expected)[large] ** 2 / expected[large]).sum() + (rest[0] - rest[1]) ** 2 / rest[1]
    return stats.chi2.sf(misfit, large.sum())


@pytest.mark.slow
@pytest.mark.parametrize("engine", METHODS, indirect=True)
def test_counts_and_extinction_times_match_the_master_equation_and_not_with_a_rate_one_percent_off(engine):
    batch = run(DOOMED, 200_000, size=SIZE, until=UNTIL, samples=3, **engine)
    lost = np.histogram(
        np.nan_to_num(batch.extinction_time[:, 1], nan=9), [*np.linspace(0, UNTIL, SPANS + 1), 10]
    )[0]

    def p_values(*rates):
        chances = master_equation(*rates)
        of_counts = [
            chi_square(np.bincount(batch.counts[:, k] @ [TOP, 1], minlength=TOP**2), chances[3 * k].ravel())
            for k in (1, 2)
        ]
        return *of_counts, chi_square(lost, np.diff([*chances[:, :, 0].sum(axis=1), 1]))

    assert min(p_values(1, 2)) > 1e-4
    assert p_values(1.01, 2)[1] < 1e-4
    assert p_values(1, 2.02)[2] < 1e-4


@pytest.mark.parametrize("engine", METHODS, indirect=True)
def test_an_overflow_comes_at_its_time_and_events_are_counted(engine):
    """Pure births pass 30 from 5 after the sum of exponential waits at rates 5 to 30, the 26th least of 30."""
    births = Community(["x"], [1], [[0]], initial=[5])
    batch = run(births, 100_000, size=1, until=30, samples=2, max_population=30, **engine)
    assert batch.overflow.all()
    assert (batch.events == 26).all()
    right, wrong = (
        stats.kstest(np.exp(-rate * batch.end_time), "beta", (5, 26)).pvalue for rate in (1, 1.01)
    )
    assert right > 1e-4 > wrong


@pytest.mark.parametrize("engine", METHODS, indirect=True)
def test_a_population_that_stays_near_its_limit_passes_it_at_the_right_rate(engine):
    """Runs are then cut all the time. Sparing those that have no step left would favour quiet ones."""
    hovering = Community(["x"], [0], [[0]], turnover=[1], initial=[8])
    ends = run(hovering, 100_000, size=1, until=1, samples=9, max_population=9, **engine).counts[:, -1, 0]

    def fit(rate):
        n = rate * np.append(np.arange(10.0), 0)  # the last state is the overflow
        chances = expm(np.diag(n[:-1], 1) + np.diag(n[1:], -1) - np.diag(2 * n))[8]
        return chi_square(np.bincount(ends % 11), chances)

    assert fit(1) > 1e-4 > fit(1.05)


@pytest.mark.parametrize("engine", ["blocks"], indirect=True)
def test_a_block_that_is_cut_short_is_so_for_every_move(engine):
    """The harvest of a few keeps passing its allowance, while the many die on their own."""
    community = from_equations({"many": "-many", "few": "300 - 310"}, initial=[1000, 10])
    ends = run(community, 5000, size=1, until=1, samples=2, **engine).counts[:, -1, 0]
    right, wrong = (
        chi_square(np.bincount(ends, minlength=1001), stats.binom.pmf(range(1001), 1000, np.exp(-rate)))
        for rate in (1, 1.01)
    )
    assert right > 1e-4 > wrong


@pytest.mark.parametrize("engine", ["steps"], indirect=True)
def test_steps_in_doubt_are_decided_by_the_same_law(engine, monkeypatch):
    """With a rounding error of 3%, about a quarter of all steps are."""
    monkeypatch.setattr(vector_steps, "rounding_error", lambda _: 0.03)
    monkeypatch.setattr(
        loop, "stepper", lambda structure: vector_steps.stepper(f"{structure} ")
    )  # not the cached one
    ends = run(DOOMED, 200_000, size=SIZE, until=UNTIL, samples=25, **engine).counts[:, -1]
    observed = np.bincount(ends @ [TOP, 1], minlength=TOP**2)
    right, wrong = (chi_square(observed, master_equation(growth, 2)[-1].ravel()) for growth in (1, 1.01))
    assert right > 1e-4 > wrong


@pytest.mark.parametrize("engine", ["steps"], indirect=True)
def test_single_precision_keeps_an_event_that_is_rarer_than_its_grain(engine):
    """One death has a chance of 2e-8 in a step, beside a grain of 1.2e-7."""
    busy = Community(["busy", "lone"], [0, -0.04], np.zeros((2, 2)), turnover=[1, 0], initial=[1e6, 1])
    lost = (run(busy, 320, size=1, until=5, samples=2, **engine).counts[:, -1, 1] == 0).sum()
    right, wrong = (stats.binomtest(lost, 320, 1 - np.exp(-5 * rate)).pvalue for rate in (0.04, 0.1))
    assert right > 1e-4 > wrong


@pytest.mark.parametrize(
    ("community", "engine"),
    [*product([STANDARD, ROSENZWEIG], ["steps", "blocks"]), (SEASONAL, "blocks"), (STAGES, "blocks")],
    indirect=["engine"],
)
def test_at_size_1e5_means_and_variances_are_those_of_linear_noise(community, engine):
    size, replicates, until = 1e5, 1600, 0.03 if community is STANDARD else 0.4
    theory = meanfield.fluctuations(community, size=size, until=until, samples=2)
    ends = run(community, replicates, size=size, until=until, samples=2, **engine).counts[:, -1] / size
    variance, allowed = theory.variance[-1], Z * (2 / replicates) ** 0.5
    assert (np.abs(ends.mean(axis=0) - theory.mean[-1]) <= Z * np.sqrt(variance / replicates)).all()
    assert ends.var(axis=0) == pytest.approx(variance, rel=allowed)
    assert ends.var(axis=0) != pytest.approx(1.35 * variance, rel=allowed)


def test_a_rare_species_among_a_hundred_million_is_lost_at_its_exact_time():
    """Against the resident's density of 1, each invader is born at rate 2 and dies at rate 30."""
    community = Community(["resident", "invader"], [0.01, 2], [[-0.01, 0], [-30, 0]], initial=[1, 3e-8])
    batch = run(community, 4000, engine="fast", size=1e8, until=1, samples=2)

    def gone_by(time, death):
        fall = np.exp((2 - death) * time)
        return (death * (1 - fall) / (death - 2 * fall)) ** 3

    right, wrong = (stats.kstest(batch.extinction_time[:, 1], gone_by, (death,)).pvalue for death in (30, 33))
    assert right > 1e-4 > wrong
    assert batch.events.mean() == pytest.approx(2e6, rel=1e-3)


def test_growth_from_one_to_billions_has_the_law_of_pure_births():
    """It passes from steps to blocks on the way. The count over its mean is then exponential."""
    ends = run(
        Community(["x"], [1], [[0]]), 300, engine="fast", size=1, until=18, samples=2, max_population=10**12
    )
    scaled = ends.counts[:, -1, 0] / np.exp(18)
    assert stats.kstest(scaled, "expon").pvalue > 1e-4 > stats.kstest(scaled, "expon", (0, 1.7)).pvalue
    assert (ends.events == ends.counts[:, -1, 0] - 1).all()


def test_a_population_of_the_largest_size_keeps_its_mean_and_variance():
    decay = from_equations({"x": "-x"}, initial=[0.9])
    ends = run(decay, 2000, engine="fast", size=1e15, until=1e-6, samples=2).counts[:, -1, 0]
    deaths, mean = 9 * 10**14 - ends, -9e14 * np.expm1(-1e-6)
    right, wrong = (
        stats.kstest(deaths, stats.norm(mean * rate, mean**0.5).cdf).pvalue for rate in (1, 1 + 1e-5)
    )
    assert right > 1e-4 > wrong


@pytest.mark.parametrize(("community", "name"), [(PAIR, "exact"), (PAIR, "fast"), (ROSENZWEIG, "fast")])
def test_the_width_of_the_registers_changes_no_number(community, name, monkeypatch):
    batches = []
    for doubles in (2, 4, 8):
        monkeypatch.setattr(width, "doubles_in_a_register", lambda doubles=doubles: doubles)
        batches.append(run(community, 45, engine=name, size=2000, until=3, samples=4))
    assert all(np.array_equal(each.counts, batches[0].counts) for each in batches)
    assert all(np.array_equal(each.events, batches[0].events) for each in batches)
    assert name == "exact" or not np.array_equal(
        batches[0].counts, run(community, 45, engine="exact", size=2000, until=3, samples=4).counts
    )


@pytest.mark.parametrize(
    ("community", "settings", "as_exact"),
    [
        (PAIR, {"size": 1e4, "space": Space(width=2, height=2)}, True),
        (PAIR, {"size": 10}, True),
        (PAIR, {"size": 1000, "samples": 10_000}, True),
        (SEASONAL, {"size": 100}, True),
        (dense(30), {"size": 100}, True),
        (SEASONAL, {"size": 1e6}, False),
        (dense(30), {"size": 1e6, "until": 0.1}, False),
    ],
)
def test_it_runs_the_code_of_exact_only_where_it_has_nothing_better(community, settings, as_exact):
    fast, exact = (
        run(community, 2, engine=name, **{"until": 1, "samples": 11} | settings) for name in ("fast", "exact")
    )
    assert np.array_equal(fast.counts, exact.counts) == as_exact


@pytest.mark.parametrize("engine", ["steps", "blocks"], indirect=True)
def test_a_carrier_stops_when_the_last_of_a_group_is_gone(engine):
    """Each of 20 young matures and then dies, both at rate 1, so its life is the sum of two exponential waits."""
    events = {"matures": event("young", young=-1, adult=1), "dies": event("adult", adult=-1)}
    stages = from_equations({"young": None, "adult": None}, events=events, initial=[20, 0])
    first_loss = FirstLossJob(
        make_job(load(stages, size=1, until=40, seed=1).change(engine="fast")), [(0, 1)], Event()
    )
    (iteration,) = first_loss.iterations(np.array([0.0, 40.0]), first=True)
    ended, _ = first_loss.through(iteration, first_loss.founders(50_000), first_loss.generator())
    right, wrong = (
        stats.kstest(stats.gamma.cdf(rate * ended.times, 2) ** 20, "uniform").pvalue for rate in (1, 1.01)
    )
    assert (ended.shares == [1, 0]).all()
    assert right > 1e-4 > wrong
