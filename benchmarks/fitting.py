"""Whether `fit` finds the best optimum, whether its intervals cover, and what it costs.

Usage: python benchmarks/fitting.py [PART ...]

The parts are trajectories, formulas, demographic, misspecified and speed.

The data are simulated from random communities. The optimum to beat is found by SciPy alone, starting at the truth.
"""

import logging
import sys
import tempfile
import time
import warnings
from collections import Counter

import numpy as np
import pandas as pd
from loky import get_reusable_executor
from process import measure
from scipy.integrate import ODEintWarning, odeint
from scipy.optimize import least_squares

import analysis
import meanfield
import scenarios
from meanfield.law.parameters import parameter

KINDS = ("competitors", "a food chain", "mixed")


def random_community(generator, n, kind):
    """It coexists, starts well away from its equilibrium, and has densities in arbitrary units."""
    while True:
        effects = -np.diag(generator.uniform(0.6, 1.4, n))
        if kind == "competitors":
            effects -= generator.uniform(0, 0.7, (n, n)) * (1 - np.eye(n))
        elif kind == "mixed":
            effects += generator.normal(0, 0.6, (n, n)) * (1 - np.eye(n))
        else:
            effects = 0.08 * effects + np.diag(generator.uniform(0.5, 1.2, n - 1), -1)
            effects -= np.diag(generator.uniform(0.7, 1.5, n - 1), 1)
        state, units = (
            generator.uniform(0.5, 1.5, n),
            10 ** generator.uniform(0, 0.5, n) * 10 ** generator.uniform(-2, 4),
        )
        start = state * (
            generator.uniform(0.03, 0.4, n)
            if kind == "competitors"
            else np.exp(generator.choice([-1, 1], n) * generator.uniform(0.4, 1.1, n))
        )
        community = meanfield.Community(
            list("abcd")[:n], -effects @ state, effects / units, initial=start * units
        )
        until = 30 if kind == "a food chain" else 12
        path = meanfield.solve(community, until=until, samples=200)
        if (
            np.linalg.eigvals(effects * state).real.max() < 0
            and len(path.time) == 200
            and (path.density / units).min() > 0.02
            and (path.density / units).max() < 20
        ):
            return community, until


def logs_by_scipy(numbers, n, times):
    growth, effects = numbers[:n], numbers[n:-n].reshape(n, n)
    return odeint(
        lambda y, _: growth + effects @ np.exp(np.minimum(y, 40)), numbers[-n:], times, rtol=1e-9, atol=1e-9
    )


def least_from_the_truth(community, times, logs):
    n = len(community.species)
    truth = np.concatenate([community.growth, community.effects.ravel(), np.log(community.initial)])
    scales = np.concatenate([np.ones(n), np.tile(1 / np.exp(logs).mean(axis=0), n), np.ones(n)])

    def residuals(z):
        return np.nan_to_num(logs_by_scipy(truth + z * scales, n, times) - logs, nan=30).clip(-30, 30).ravel()

    return 2 * least_squares(residuals, 0 * truth, diff_step=1e-6, max_nfev=60, ftol=1e-7).cost


def coverage(fit, community, size=None):
    tally = Counter()
    for name, _, low, high in fit.parameters.itertuples(index=False):
        if name == "size":
            tally["sizes"] += 1
            tally["sizes covered"] += not (size < low or size > high)
            tally["sizes bounded"] += bool(np.isfinite(high))
        elif " in " not in name:
            truth, kind = parameter(community, name), "intervals" if np.isfinite(low + high) else "open"
            tally[kind] += 1
            tally[f"{kind} covered"] += not (truth < low or truth > high)
    return tally


def one_trajectory(seed):
    warnings.simplefilter("ignore", ODEintWarning)  # of SciPy's own bad trials
    generator = np.random.default_rng([1, seed])
    n, kind = 2 + seed % 3, KINDS[seed // 3 % 3]
    community, until = random_community(generator, n, kind)
    times = (
        np.sort(np.append(0, generator.uniform(0, until, 15 * n)))
        if seed % 2
        else np.linspace(0, until, 15 * n)
    )
    truth = np.concatenate([community.growth, community.effects.ravel(), np.log(community.initial)])
    logs = logs_by_scipy(truth, n, times) + generator.choice([0.03, 0.08, 0.15]) * generator.standard_normal(
        (len(times), n)
    )
    fit = analysis.fit(pd.DataFrame(np.exp(logs), columns=community.species).assign(time=times))
    is_as_good = fit.sum_of_squares <= least_from_the_truth(community, times, logs) * (1 + 1e-3)
    return f"{n} species", coverage(fit, community) + Counter(
        {"sets": 1, "as good": int(is_as_good), "warned": int(bool(fit.warnings))}
    )


def one_with_formulas(seed):
    """The model's own values are all 1, and the truth is far from that."""
    generator = np.random.default_rng([2, seed])
    equations = {"x": "r x(1 - x/K) - a x y/(h + x)", "y": "e a x y/(h + x) - d y"}
    truth = {"r": 1, "K": 400, "a": 3, "h": 100, "e": 0.33, "d": 0.5}
    truth = {name: value * np.exp(generator.normal(0, 0.1)) for name, value in truth.items()}
    community = meanfield.from_equations(equations, parameters=truth, initial=[100, 30])
    data = meanfield.solve(community, until=50, samples=41).to_frame()
    data["density"] *= np.exp(0.1 * generator.standard_normal(len(data)))
    fit = analysis.fit(data, model=meanfield.from_equations(equations, parameters=dict.fromkeys(truth, 1)))
    is_as_good = fit.sum_of_squares <= analysis.fit(data, model=community).sum_of_squares * (1 + 1e-3)
    return "a saturating predator", coverage(fit, community) + Counter(
        {"sets": 1, "as good": int(is_as_good)}
    )


def of_individuals(seed):
    logging.disable()
    generator = np.random.default_rng([5, seed])
    n, kind = 2 + seed % 3, KINDS[seed // 3 % 3]
    while True:
        community, until = random_community(generator, n, kind)
        size = 10 ** generator.uniform(1.3, 3) / meanfield.solve(community, until=until).density.min()
        scenario = scenarios.load(
            community, engine="exact", size=size, until=until, samples=20 * n, replicates=1, seed=seed
        )
        data = scenarios.simulate(scenario, workers=1).trajectories[["time", "species", "density"]]
        if data["density"].all() and len(data) == 20 * n * n:
            break
    data["density"] *= np.exp(generator.choice([0.01, 0.03, 0.08]) * generator.standard_normal(len(data)))
    return data, community.rounded(size), size


def one_demographic(seed):
    data, community, size = of_individuals(seed)
    tally = coverage(analysis.fit(data, demographic=True), community, size)
    return f"{len(community.species)} species", tally + Counter(sets=1)


def one_misspecified(seed):
    """The same data, fitted as if they had no demographic noise."""
    data, community, _ = of_individuals(seed)
    fit = analysis.fit(data)
    title = "warned" if any("--demographic" in each for each in fit.warnings) else "not warned"
    return title, coverage(fit, community) + Counter(sets=1)


def tallied(one, count):
    pool, tallies = get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"}), {}
    for title, tally in pool.map(one, range(count)):
        for key in (title, "all"):
            tallies[key] = tallies.get(key, Counter()) + tally
    for title, tally in sorted(tallies.items()):
        print(f"{title}: {dict(sorted(tally.items()))}", flush=True)


def speed():
    generator = np.random.default_rng(4)
    with tempfile.TemporaryDirectory() as folder:
        for n, samples in ((2, 30), (4, 100)):
            community, until = random_community(generator, n, "a food chain")
            data = meanfield.solve(community, until=until, samples=samples).to_frame()
            data["density"] *= np.exp(0.1 * generator.standard_normal(len(data)))
            data.to_csv(f"{folder}/data.csv", index=False)
            for k, flags in enumerate(("", "", "--demographic")):  # the first may have to compile
                seconds, megabytes = measure(f"fit {folder}/data.csv --out {folder}/{n}-{k} {flags}")
                print(
                    f"{n} species, {samples} times {flags}: {seconds:.1f} s, {megabytes:.0f} MB", flush=True
                )


if __name__ == "__main__":
    parts = {
        "trajectories": lambda: tallied(one_trajectory, 108),
        "formulas": lambda: tallied(one_with_formulas, 20),
        "demographic": lambda: tallied(one_demographic, 108),
        "misspecified": lambda: tallied(one_misspecified, 54),
        "speed": speed,
    }
    for name in sys.argv[1:] or parts:
        started = time.perf_counter()
        parts[name]()
        print(f"{name} took {time.perf_counter() - started:.0f} s", flush=True)
