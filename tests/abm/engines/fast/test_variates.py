"""Statistical tests here raise a false alarm with chance 1e-4 for each compared distribution."""

import numpy as np
import pytest
from numba import njit
from scipy import special, stats

from abm.engines.fast import variates
from meanfield import limits
from meanfield.law.changes.interventions import Intervention

DRAWS = 200_000
NORMAL, POISSON, BINOMIAL, ORDER = range(4)


@njit
def _draw(stream, kind, a, b, results):
    for k in range(len(results)):
        if kind == NORMAL:
            results[k] = variates.normal(stream[0])
        elif kind == POISSON:
            results[k] = variates.poisson(stream[0], a)
        elif kind == BINOMIAL:
            results[k] = variates.binomial(stream[0], a, b)
        else:
            results[k] = variates.order_statistic(stream[0], a, b)
    return results


def draws(kind, a=0, b=0, count=DRAWS):
    stream = np.random.default_rng(11).bit_generator.random_raw(4).view(variates.STREAM)
    return _draw(stream, kind, float(a), float(b), np.empty(count))


def fit(values, law):
    """The p-value of chi-square, on bins that reach far into both tails."""
    scores = np.linspace(-3.6, 3.6, 25) if len(values) <= DRAWS else np.linspace(-4.4, 4.4, 89)
    edges = np.unique(law.ppf(special.ndtr(scores)))
    edges = edges[len(values) * law.sf(edges) > 5]
    observed = np.bincount(np.searchsorted(edges, values), minlength=len(edges) + 1)
    return stats.chisquare(observed, len(values) * np.diff([0, *law.cdf(edges), 1])).pvalue


def test_normal():
    values = draws(NORMAL, count=4_000_000)
    assert fit(values, stats.norm()) > 1e-4 > fit(values, stats.norm(0, 1.005))


@pytest.mark.parametrize("mean", [0.05, 1.7, 5.9, 6, 11.5, 300, 1e5])
def test_poisson(mean):
    values = draws(POISSON, mean)
    assert fit(values, stats.poisson(mean)) > 1e-4 > fit(values, stats.poisson(mean + 0.03 * mean**0.5))


@pytest.mark.parametrize(("count", "chance"), [(1, 0.3), (7, 0.5), (40, 0.97), (1000, 0.001), (10**6, 0.3)])
def test_binomial(count, chance):
    values, wrong = draws(BINOMIAL, count, chance), chance + 0.03 * (chance * (1 - chance) / count) ** 0.5
    assert fit(values, stats.binom(count, chance)) > 1e-4 > fit(values, stats.binom(count, wrong))


@pytest.mark.parametrize(("rank", "count"), [(1, 1), (1, 50), (3, 4), (700, 8000)])
def test_order_statistic(rank, count):
    values = draws(ORDER, rank, count)
    assert (
        fit(values, stats.beta(rank, count + 1 - rank))
        > 1e-4
        > fit(values, stats.beta(rank + 0.03 * rank**0.5, count + 1 - rank))
    )


def culled(count, chance):
    survivors = Intervention(at=1, multiply={"x": chance}).on_counts(
        ("x",), np.full((DRAWS, 1), float(count)), 1.0, np.random.default_rng(11)
    )
    return survivors[:, 0]


@pytest.mark.parametrize("sampler", [lambda *law: draws(BINOMIAL, *law), culled], ids=["blocks", "a cull"])
@pytest.mark.parametrize("chance", [2e-14, 1e-6, 0.3, 0.5, 0.999])
def test_binomials_are_sound_at_the_largest_count(sampler, chance):
    """There they are normal or Poisson, to far better than the test can see."""
    mean = limits.POPULATION * chance
    values, sd = sampler(limits.POPULATION, chance), (mean * (1 - chance)) ** 0.5
    right, wrong = (
        stats.poisson(mean + off * sd) if mean < 100 else stats.norm(mean + off * sd, sd) for off in (0, 0.03)
    )
    assert fit(values, right) > 1e-4 > fit(values, wrong)
    assert stats.binomtest(int((values % 2).sum()), DRAWS).pvalue > 1e-4  # the last digit is not lost


def test_poisson_is_sound_at_the_largest_count():
    values, sd = draws(POISSON, limits.POPULATION) - limits.POPULATION, limits.POPULATION**0.5
    assert fit(values, stats.norm(0, sd)) > 1e-4 > fit(values, stats.norm(0, 1.02 * sd))
    assert stats.binomtest(int((values % 2).sum()), DRAWS).pvalue > 1e-4


@njit
def _summed(mean, score):
    return variates.summed_quantile(mean, score)


def test_the_poisson_quantile_is_right_at_every_step_of_the_distribution():
    """No sample could show an error as small as these would make."""
    for mean in [*np.arange(6, 40, 0.37), *np.geomspace(40, 1e5, 25)]:
        counts = np.arange(max(0, int(mean - 13 * mean**0.5)), int(mean + 13 * mean**0.5 + 50))
        chances = stats.poisson.pmf(counts, mean)
        below, above = np.cumsum(chances)[:-1], np.cumsum(chances[::-1])[::-1][1:]
        steps = np.where(below < above, special.ndtri(below), -special.ndtri(above))
        for count, score in zip(counts[1:][abs(steps) < 9], steps[abs(steps) < 9], strict=True):
            excess, error = variates.expanded_quantile.py_func(mean, score)
            assert error == 1 or abs(mean + excess - count) < error
            if mean < 1000:
                assert [_summed(mean, score + side) for side in (-1e-8, 1e-8)] == [count - 1, count]
