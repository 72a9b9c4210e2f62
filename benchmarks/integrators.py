"""What each integrator gains on its own work, beside the next best of the others on the same equations."""

import time
from unittest.mock import patch

import numpy as np
from scipy.integrate import LSODA, solve_ivp

import meanfield
import scenarios
from analysis.fitting.model.equations import Equations
from meanfield.dynamics import explicit_steps
from meanfield.dynamics.explicit_steps import runge_kutta_step
from meanfield.dynamics.integrators import adaptive_path

CYCLE = scenarios.load("rosenzweig-macarthur").community
DENSE = meanfield.Community([f"s{i}" for i in range(11)], np.linspace(1, 30, 11), -np.eye(11) - 0.02)


def seconds(work, rounds=2):
    times = []
    for _ in range(rounds):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def report(work, own, **others):
    ratios = ", ".join(f"{name} {seconds(other, 2) / seconds(own):.1f}" for name, other in others.items())
    print(f"{work}: as a multiple of its time, {ratios}", flush=True)


def by_scipy(slope, start, end, method, tolerance, **options):
    return lambda: solve_ivp(slope, (0, end), start, method, rtol=tolerance, atol=tolerance, **options)


def stiff_solution():
    stiff = meanfield.Community(["quick", "slow"], [1e4, -1], [[-1e4, -5e3], [2, -1]])
    slopes = stiff.law.drift.in_logarithms([0, 1]).slopes
    explicit = by_scipy(lambda t, logs: slopes(logs, t), np.zeros(2), 5, "DOP853", 1e-12)
    report("LSODA, on rates 10,000 times apart", lambda: adaptive_path(stiff, 5), order_8=explicit)


def with_only(method, work):
    def changed():
        with patch.object(explicit_steps, "DOP853", method):
            work()

    return changed


def moments():
    def work():
        meanfield.fluctuations(DENSE, size=100, until=10, second_order=True)

    report("order 8, on the moments of 11 species", work, LSODA=with_only(LSODA, work))


def many_starts():
    drift, starts = CYCLE.law.drift, np.random.default_rng(0).uniform(0.2, 3, (2, 1000))

    def together():
        state = [starts]
        for step in range(5):
            state = runge_kutta_step(lambda t, x: [drift.slopes(x[0], t)], step / 5, state, 0.2)

    def each():
        for start in starts.T:
            solve_ivp(lambda t, x: drift.slopes(x, t), (0, 1), start, "DOP853", rtol=1e-5)

    report("classical steps, on 1,000 starts with steps of their own", together, order_8=each)


def trial_of_a_fit():
    values, times = CYCLE.formulas.parameters, np.linspace(0, 60, 61)
    equations = Equations(CYCLE, CYCLE.law.events, {name: name for name in values}, [0, 1], np.ones(2), 60)
    numbers, first = np.array([list(values.values())]), equations.states(CYCLE.initial)[None]
    report(
        "the compiled loop, on one trial of a fit",
        lambda: equations.solved(numbers, first, 0.0, times, tolerance=1e-8, patience=5),
        LSODA=lambda: adaptive_path(CYCLE, 60, tolerance=1e-8)(times),
    )


def trial_of_a_stiff_fit():
    community = meanfield.from_equations(
        {"x": "x(1 - x/50) - 1e6 x + 5e5 y", "y": "1e6 x - 5e5 y"}, initial=[1, 2]
    )
    equations = Equations(community, community.law.events, {}, [0, 1], np.ones(2), 20, may_be_stiff=True)
    first, times = equations.states(community.initial)[None], np.linspace(0, 20, 41)
    report(
        "the compiled loop's implicit steps, on one trial of a stiff fit",
        lambda: equations.solved(np.empty((1, 0)), first, 0.0, times, tolerance=1e-5),
        LSODA=lambda: adaptive_path(community, 20, tolerance=1e-5)(times),
    )


if __name__ == "__main__":
    for benchmark in (stiff_solution, moments, many_starts, trial_of_a_fit, trial_of_a_stiff_fit):
        benchmark()
