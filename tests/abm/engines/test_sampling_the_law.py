"""Statistical tests here raise a false alarm with chance under 1e-4 for each compared number."""

from dataclasses import replace

import numpy as np
import pytest
from communities import DSMTS, PAIR, dense
from sampling import run
from scipy import stats
from scipy.sparse import diags_array
from scipy.sparse.linalg import expm_multiply

import meanfield
from abm import Space
from abm.engines.catalogue import simulate_batch
from abm.engines.job import MISSING
from meanfield import Community
from meanfield.finite_size.master_equation.lattice import Jumps, Lattice
from scenarios import Scenario
from scenarios.runs.jobs import make_job

Z = stats.norm.isf(0.5e-4)


def fit_to_master_equation(ends, community, size=10, until=3):
    """The p-value of the joint distribution of two counts."""
    lattice = Lattice(community, size, np.array([70, 70]))
    moves = Jumps(lattice, community.law).matrix()[:, : 71**2]
    generator = moves.T - diags_array(moves.sum(axis=1))
    expected = len(ends) * expm_multiply(generator * until, np.eye(1, 71**2, lattice.start)[0])
    coarse = ((lattice.counts + 2) // 3 @ [100, 1]).astype(int)
    expected = np.bincount(coarse, expected)
    observed = np.bincount((ends + 2) // 3 @ [100, 1], minlength=len(expected))
    large = expected > 8
    return stats.chisquare(*([*cells[large], cells[~large].sum()] for cells in (observed, expected))).pvalue


def test_distribution_matches_the_master_equation_and_not_a_wrong_one(engine):
    ends = run(
        PAIR, 2500 if engine["engine"] == "agents" else 10_000, size=10, until=3, samples=3, **engine
    ).counts[:, -1]
    assert fit_to_master_equation(ends, PAIR) > 1e-4
    assert (
        fit_to_master_equation(ends, meanfield.with_parameters(PAIR, {"prey.effects.predator": -1.15})) < 1e-4
    )


def test_reordered_species_keep_their_rates(engine):
    swapped = Community(
        PAIR.species[::-1], PAIR.growth[::-1], PAIR.effects[::-1, ::-1], initial=[0.5, 1], turnover=[0.2, 0.2]
    )
    assert (
        fit_to_master_equation(
            run(swapped, 600, size=10, until=3, samples=2, **engine).counts[:, -1, ::-1], PAIR
        )
        > 1e-4
    )


def test_dsmts(engine):
    counts = run(DSMTS, 1000, size=1, until=2, samples=3, **engine).counts[:, 1:, 0]
    sd = np.array([4.54834, 6.38431])
    assert (np.abs(counts.mean(axis=0) - [99.00498, 98.01987]) < Z * sd / np.sqrt(1000)).all()
    assert counts.std(axis=0) == pytest.approx(sd, rel=Z / np.sqrt(2 * 1000))


def test_replicates_differ_and_depend_only_on_their_number(engine):
    whole, part = (
        run(PAIR, 20, size=20, until=2, **engine),
        run(PAIR, 2, first=17, size=20, until=2, **engine),
    )
    assert len(np.unique(whole.counts, axis=0)) == 20
    assert np.array_equal(whole.counts[17:19], part.counts)
    assert (whole.counts[:, 0] == [20, 10]).all()
    assert whole.counts.min() >= 0


def test_the_state_is_the_one_held_at_each_time_and_extinction_does_not_hang(engine):
    batch = run(Community(["x"], [-1], [[0]]), 300, size=1, until=40, samples=81, **engine)
    lifetimes = batch.extinction_time[:, 0]
    assert np.array_equal(batch.counts[:, :, 0], np.linspace(0, 40, 81) < lifetimes[:, None])
    assert stats.kstest(lifetimes, "expon").pvalue > 1e-4 > stats.kstest(lifetimes, "expon", (0, 1.6)).pvalue
    assert (batch.end_time == 40).all()


def test_runaway_stops_with_overflow(engine):
    batch = run(meanfield.model("mutual-hosts", a34=3, a43=2), 2, size=20, **engine)
    assert batch.overflow.all()
    assert (batch.end_time < 1).all()
    assert (batch.counts[:, -1] == MISSING).all()


@pytest.mark.parametrize(("name", "sizes"), [("exact", [100, 400, 1600, 6400]), ("agents", [10, 40, 160])])
def test_distance_from_the_ode_falls_as_the_root_of_size(name, sizes):
    community = meanfield.model("predatory-hosts")
    ode = meanfield.solve(community, until=2).density
    distances = [
        np.sqrt(((run(community, 40, engine=name, size=s, until=2).counts / s - ode) ** 2).mean())
        for s in sizes
    ]
    assert np.polyfit(np.log(sizes), np.log(distances), 1)[0] == pytest.approx(-0.5, abs=0.1)


def test_many_species_fluctuate_as_linear_noise_predicts():
    theory = meanfield.fluctuations(dense(30), size=100, until=1)
    ends = run(dense(30), 400, engine="exact", size=100, until=1, samples=2).counts[:, -1] / 100
    assert (np.abs(ends.mean(axis=0) - theory.mean[-1]) < Z * np.sqrt(theory.variance[-1] / 400)).all()


@pytest.mark.slow
def test_leap_keeps_the_stationary_variance():
    community = meanfield.model("predatory-hosts", N1=2, N2=3, N3=2.4, N4=5.7)
    counts = run(community, 80, engine="leap", size=1e6, until=1000, samples=1001).counts[:, 10:]
    assert counts.var(axis=(0, 1)) / 1e6 == pytest.approx([2.602496, 3.104932, 2.963846, 5.896579], rel=0.03)


def test_leap_gets_three_invaders_of_a_million_right():
    community = Community(["resident", "invader"], [1, 2], [[-1, 0], [-1.5, -1]], initial=[1, 3e-6])
    established = (
        run(community, 3000, engine="leap", size=1e6, until=20, samples=2).counts[:, -1, 1] > 0
    ).sum()
    assert (
        stats.binomtest(established, 3000, 1 - 0.75**3).pvalue
        > 1e-4
        > stats.binomtest(established, 3000, 1 - 0.75**2).pvalue
    )


@pytest.mark.parametrize("name", ["agents", "exact"])
def test_without_movement_cells_are_independent(name):
    grids = run(
        PAIR, 25, Space(width=6, height=5, movement=0), engine=name, size=300, until=3, samples=2
    ).grids
    starts = (
        np.random.default_rng(5).multinomial([300, 150], np.full(30, 1 / 30), size=(25, 2)).transpose(0, 2, 1)
    )
    job = make_job(Scenario(PAIR).change(engine="exact", size=10, until=3, samples=2, seed=1))
    alone = np.array(
        [
            simulate_batch(replace(job, community=PAIR.starting_at(start / 10)), range(k, k + 1)).counts[
                0, -1
            ]
            for k, start in enumerate(starts.reshape(-1, 2))
        ]
    )
    assert stats.ttest_ind(grids.reshape(-1, 2), alone).pvalue.min() > 1e-4
    assert stats.levene(grids.reshape(-1, 2), alone).pvalue.min() > 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(("name", "replicates"), [("agents", 250), ("exact", 1500)])
def test_fast_movement_is_well_mixed_and_slow_is_not(name, replicates):
    def fit(movement):
        space = Space(width=3, height=2, movement=movement)
        return fit_to_master_equation(
            run(PAIR, replicates, space, engine=name, size=10, until=3, samples=2).counts[:, -1], PAIR
        )

    assert fit(60 if name == "agents" else 300) > 1e-4 > fit(0)
