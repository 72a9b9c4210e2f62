"""Whether `fit` finds the best optimum, whether its intervals cover, and what it costs.

Usage: python benchmarks/fitting.py [PART ...]

The parts are trajectories, formulas, demographic, misspecified, cycles, bystanders and speed.

The data are simulated from random communities. The optimum to beat is found by SciPy alone, starting at the truth.
In cycles the fitted model is not the true one, and the optimum to beat is the best of 200 random starts.
"""

import logging
import tempfile
import warnings
from collections import Counter

import numpy as np
import pandas as pd
from process import measure
from running import run_parts, tallied
from scipy.integrate import ODEintWarning, odeint
from scipy.linalg import block_diag
from scipy.optimize import least_squares

import analysis
import meanfield
import scenarios
from analysis.fitting.methods.trajectories import Trajectories
from analysis.fitting.request import posed
from meanfield.law.parameters import parameter
from scenarios.files.series.reading import Choices, read_series

KINDS = ("competitors", "a food chain", "mixed")
CYCLES = {  # the equations, a start, and about the period
    "a saturating predator": ({"x": "x(1 - x/3.5) - x y/(1 + x)", "y": "x y/(1 + x) - 0.5y"}, [1, 0.8], 14),
    "a hidden top predator": (
        {
            "x": "x(1 - x) - 5x y/(1 + 2.4x)", "y": "5x y/(1 + 2.4x) - 0.1y z/(1 + 2y) - 0.4y",
            "z": "0.1y z/(1 + 2y) - 0.01z",
        },
        [0.6, 0.2, 4], 13,
    ),
    "a drifting season": ({"x": "x(1 + 0.4sin(0.23t) - y)", "y": "y(x - 0.8 - 0.2sin(0.11t))"}, [1.8, 0.8], 7.5),
    "a predator that matures": ({"x": "x(1 - x/2.5 - y)", "y": "0.9j - 0.6y", "j": "1.5x y - 0.9j"}, [1, 0.5, 0.4], 13),
    "individuals": ({"x": "x(1 - x/40 - y)", "y": "y(x - 1)"}, [2, 1], 6.5),
}  # fmt: skip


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


def cycling_data(seed):
    """Five to nine cycles of something that Lotka-Volterra equations of two species are not."""
    generator = np.random.default_rng([6, seed])
    title, (equations, start, period) = list(CYCLES.items())[seed % len(CYCLES)]
    laps = generator.uniform(5.5, 9)
    scenario = scenarios.load(
        meanfield.from_equations(equations, initial=np.array(start) * generator.uniform(0.8, 1.25, len(start))),
        until=laps * period, samples=int(laps * generator.uniform(7, 12)),
        engine="exact", size=300, replicates=30, seed=seed,
    )  # fmt: skip
    data = meanfield.solve(scenario).to_frame()
    if "individuals" in title:
        runs = scenarios.simulate(scenario, workers=1, progress=False).trajectories.groupby("replicate")
        data = next(run for _, run in runs if run["density"].all())[["time", "species", "density"]]
    data = data[data["species"].isin(["x", "y"])]
    return title, data.assign(
        density=data["density"] * generator.lognormal(0, generator.uniform(0.1, 0.3), len(data))
    )


def best_of_random_starts(data, seed):
    """Half are normal in natural units. Half are cycles about the data's means, of any likely period and phase."""
    problem, generator = posed(read_series(data, Choices()), None, {})[0], np.random.default_rng([7, seed])
    trajectories, found = Trajectories(problem, "log"), []
    for k in range(200):
        z = generator.normal(0, 1, 8)
        if k % 2:
            up, down = (
                2
                * np.pi
                * generator.uniform(3, 12)
                / problem.span
                / problem.pace
                * np.exp(generator.normal(0, 0.5) * np.array([1, -1]))
            )
            z[:6] = np.array([up, 0, -up, -down, down, 0]) + 0.03 * z[:6]
        found.append(trajectories.improved(z, 0 * z, 100, most_trials=100, enough=1e-6))
    best = min(found, key=lambda each: each.squares).z
    return trajectories.improved(best, 0 * z, 3000, tolerance=1e-8, most_trials=300, enough=1e-11).squares


def one_cycling(seed):
    logging.disable()
    np.seterr(all="ignore")  # of the random starts
    title, data = cycling_data(seed)
    ratio = analysis.fit(data).sum_of_squares / best_of_random_starts(data, seed)
    return title, Counter({"sets": 1, "as good": int(ratio <= 1 + 1e-3), "better": int(ratio < 1 - 1e-3)})


def one_with_a_bystander(seed):
    """One species has nothing to do with the others. Every other set has demographic noise that the fit ignores."""
    logging.disable()
    generator, n = np.random.default_rng([8, seed]), 2 + seed // 2 % 2
    others, until = random_community(generator, n - 1, KINDS[seed // 4 % 2] if n > 2 else "competitors")
    growth, capacity = generator.uniform(0.4, 1.5), others.initial.mean() * 5
    community = meanfield.Community(
        [*others.species, "bystander"], [*others.growth, growth], block_diag(others.effects, -growth / capacity),
        initial=[*others.initial, capacity * generator.uniform(0.03, 0.3)],
    )  # fmt: skip
    scenario = scenarios.load(community, until=until, samples=15 * n, engine="exact", replicates=1, seed=seed)
    data = meanfield.solve(scenario).to_frame()
    if seed % 2:
        run = scenarios.simulate(scenario.change(size=100 / data["density"].min()), workers=1, progress=False)
        data = run.trajectories[["time", "species", "density"]]
    fit = analysis.fit(data.assign(density=data["density"] * generator.lognormal(0, 0.08, len(data))))
    named = ["bystander" in phrase for phrase in fit.interactions]
    return "individuals" if seed % 2 else "equations", Counter(
        {
            "sets": 1,
            "falsely named": int(any(named)),
            "with a true pair": n - 2,
            "truly named": named.count(False),
        }
    )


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
        "cycles": lambda: tallied(one_cycling, 50),
        "bystanders": lambda: tallied(one_with_a_bystander, 60),
        "speed": speed,
    }
    run_parts(parts)
