import gc
import tracemalloc

import numpy as np
import pytest
from communities import HARE_LYNX, LOGISTIC, dense

import meanfield
import scenarios
from meanfield import Community

# Computed with DOP853 at rtol 1e-11.
REVERSALS = {
    2: {}, 3: {"23": 0.771, "12": 1.567}, 4: {"12": 0.131, "13": 0.609}, 5: {"24": 0.058}, 6: {},
    7: {"12": 0.089, "13": 0.377}, 8: {"23": 0.280}, 9: {"13": 0.041, "23": 0.418, "12": 1.107},
    10: {"12": 0.108, "13": 0.510}, 11: {"23": 0.221}, 12: {"23": 0.318, "12": 0.934}, 13: {"12": 0.071, "13": 0.388},
}  # fmt: skip


@pytest.mark.parametrize("method", ["adaptive", "rk4"])
@pytest.mark.parametrize("figure", REVERSALS)
def test_published_reversals(figure, method):
    community = scenarios.load(f"predatory-hosts-fig{figure}").community
    found = meanfield.solve(community, until=10, samples=2, method=method).reversals.to_numpy()
    pairs = ["".join(sorted(str(community.index(name) + 1) for name in row[1:])) for row in found]
    assert pairs == list(REVERSALS[figure])
    assert list(found[:, 0]) == pytest.approx(list(REVERSALS[figure].values()), abs=1e-3)


@pytest.mark.parametrize("start", [[0.1, 0.1], [0.1, 0.2]])
def test_no_reversal_from_a_tie_or_a_shared_limit(start):
    assert meanfield.solve(
        Community(["a", "b"], [1, 2], np.diag([-1, -2]), initial=start), until=200
    ).reversals.empty


def logistic_error(**options):
    solution = meanfield.solve(LOGISTIC.starting_at([0.01]), until=10, samples=11, **options)
    return np.abs(solution.density[:, 0] - 1 / (1 + 99 * np.exp(-solution.time))).max()


def test_accuracy_and_order():
    assert logistic_error() < 1e-10
    assert logistic_error(method="rk4", step=0.1) / logistic_error(method="rk4", step=0.05) == pytest.approx(
        16, rel=0.06
    )


def test_closed_orbits_conserve_the_volterra_function():
    hare, lynx = meanfield.solve(HARE_LYNX, until=100).density.T
    assert np.ptp(0.024 * hare - 0.8 * np.log(hare) + 0.028 * lynx - 0.55 * np.log(lynx)) < 1e-8


def test_blow_up_time_of_symmetric_mutualists():
    solution = meanfield.solve(Community(["a", "b"], [1, 1], [[-1, 2], [2, -1]]), until=5)
    assert (solution.status, solution.blow_up_time) == ("blow-up", pytest.approx(np.log(2), rel=1e-8))
    assert np.isfinite(solution.density).all()


def test_memory_stays_flat_over_many_solutions():
    community = dense(40)  # the solver's work space is then 16 kB
    first = meanfield.solve(community, until=1).density
    tracemalloc.start()
    try:
        for _ in range(100):
            last = meanfield.solve(community, until=1).density
        gc.collect()
        kept, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert kept < 200_000, "SciPy's LSODA has changed, and meanfield/dynamics/scipy_internals.py must follow"
    assert np.array_equal(first, last)
