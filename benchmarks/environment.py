"""What an environment costs, and whether what is said of it is true.

Usage: python benchmarks/environment.py [PART ...]

The parts are speed, comparing, verdict, invasion, times, persistence, variance and papers.
"""

import logging
import math
import time
import tracemalloc
from collections import Counter

import numpy as np
from running import run_parts, tallied
from scipy.special import ndtri

import analysis
import meanfield
import scenarios
from abm.engines.catalogue import simulate_batch
from analysis.ensemble_summary import summarise
from analysis.verdict.judgement import reach_verdict
from meanfield.law.papers import PAPERS
from meanfield.law.parameters import parameter, parameter_names
from meanfield.stability.rare_species.growth_rates import well_mixed_rate
from scenarios.runs.jobs import make_job
from scenarios.runs.run import batches, ceiling_at, first_interventions

WEATHERS = {  # each makes 100 changes by t = 10
    "none": {},
    "redrawn": {"environment": {"year": {"every": 0.1, "sd": {"a1": 0.3, "a2": -0.1}}}},
    "switching": {"environment": {"climate": {"values": {"a2": [1.5, 2.5]}, "lasts": 0.1}}},
    "catastrophes": {"interventions": [{"rate": 10, "multiply": {"prey": 0.98}}]},
}


def standard_work(weather, **settings):
    scenario = scenarios.load(
        "predatory-hosts-fig2", **{"size": 1000, "until": 10, "samples": 101, "seed": 1} | settings
    )
    return meanfield.with_events(scenario, **WEATHERS[weather])


def speed():
    for engine in ("exact", "fast"):
        jobs, costs = {name: make_job(standard_work(name, engine=engine)) for name in WEATHERS}, {}
        for _ in range(4):
            for name, job in jobs.items():
                started = time.process_time()
                events = simulate_batch(job, range(512)).events.sum()
                costs[name] = min(costs.get(name, 1), (time.process_time() - started) / events)
        print(engine, {name: round(float(cost / costs["none"]), 2) for name, cost in costs.items()})


def comparing():
    for replicates in (400, 400, 2000, 8000):  # the first also imports
        run = scenarios.simulate(
            standard_work("redrawn", engine="fast", replicates=replicates), progress=False
        )
        if replicates > 400:
            tracemalloc.start()
        started = time.process_time()
        analysis.compare(run)
        peak = (
            f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB"
            if replicates > 400
            else f"{time.process_time() - started:.1f} s"
        )
        tracemalloc.stop()
        print(f"{replicates} replicates: {peak}", flush=True)


def logistic(**more):
    return meanfield.from_equations(
        {"x": "b x - d x - x^2"}, **{"parameters": {"b": 2, "d": 1}, "initial": [0.5]} | more
    )


def switching(good=0.5, bad=2.5, lasts=2 / 3):
    return logistic(environment={"climate": {"values": {"d": [good, bad]}, "lasts": lasts}})


def struck(rate=2 / 3, share=0.5):
    return meanfield.from_equations(
        {"x": "x - x^2"}, interventions=[{"rate": rate, "multiply": {"x": share}}]
    )


REGIMES = {  # a scenario, and a wrong value on the theory's side
    "three species, redrawn": lambda: (standard_work("redrawn", size=200), {"a3": 1.1}),
    "switching, with losses": lambda: (scenarios.load(switching(), size=100, until=20), {"b": 1.1}),
    "a trigger and catastrophes": lambda: (scenarios.load("threshold-harvest", until=20, samples=201), {"r": 1.1}),
    "a seasonal epidemic, lognormal": lambda: (
        scenarios.load(
            meanfield.from_equations(
                {"S": "w R - b(1 + 0.3sin(t)) S I", "I": "b(1 + 0.3sin(t)) S I - g I", "R": "g I - w R"},
                parameters={"b": 3, "g": 1, "w": 0.3}, initial=[0.9, 0.1, 0],
                environment={"contacts": {"every": 0.37, "sd": {"b": 1}, "distribution": "lognormal", "memory": 0.5}},
            ),
            size=500, until=15,
        ),
        {"g": 1.1},
    ),
}  # fmt: skip


def one_verdict(seed):
    logging.disable()
    title, make = list(REGIMES.items())[seed % len(REGIMES)]
    scenario, factors = make()
    run = scenarios.simulate(
        scenario.change(engine="exact", replicates=50, seed=seed), workers=1, progress=False
    )
    ensemble, community = (
        summarise(batch for _, batch in batches(run)),
        scenario.community.rounded(scenario.run.size),
    )
    fired = first_interventions(run, 50) if community.formulas.triggers else None

    def verdict(community):
        return reach_verdict(run.scenario, ceiling_at(run), community, ensemble, None, None, fired).verdict

    tally = Counter([verdict(community)])
    if seed < 20 * len(REGIMES):
        wrong = {name: factor * parameter(community, name) for name, factor in factors.items()}
        tally[f"a rate 10% off {verdict(meanfield.with_parameters(community, wrong))}"] += 1
    return title, tally


def one_invasion(seed):
    """The resident's mean density is its mean growth rate, whatever the weather, so the invader's rate is known."""
    generator = np.random.default_rng([1, seed])
    r, g, c, wait = *generator.uniform(0.7, 1.5, 3), 10 ** generator.uniform(-0.7, 0.7)
    title, weather, mean = [
        (
            "switching",
            {"environment": {"w": {"values": {"r": [r - 1, r + 1], "g": [g + 2, g - 2]}, "lasts": wait}}},
            r,
        ),
        ("redrawn", {"environment": {"w": {"every": wait, "sd": {"r": 0.4, "g": -1}, "memory": 0.5}}}, r),
        ("catastrophes", {"interventions": [{"rate": 0.3, "multiply": {"x": 0.4}}]}, r + 0.3 * math.log(0.4)),
    ][seed % 3]
    community = meanfield.from_equations(
        {"x": "x(r - x)", "y": "y(g - c x - y)"}, parameters={"r": r, "g": g, "c": c}, **weather
    )
    _, low, high, _ = well_mixed_rate(community, (1,), seed)
    return title, Counter({"trials": 1, "covered": int(low <= g - c * mean <= high)})


def times():
    """The six intervals are widened to hold together."""
    widening = ndtri(0.025 / 6) / ndtri(0.025)
    for community, size, method in [
        (switching(), 100, "simulation"), (switching(), 1000, "simulation"), (switching(), 10_000, "weighted-ensemble"),
        (struck(), 100, "simulation"), (struck(), 400, "simulation"), (struck(), 1600, "weighted-ensemble"),
    ]:  # fmt: skip
        exact, found = (
            analysis.persistence(community, size=size, method=each, seed=1, effort=1.5, progress=False)
            for each in ("master-equation", method)
        )
        low, high = (found.mean_time * (end / found.mean_time) ** widening for end in (found.low, found.high))
        print(
            f"size {size}: {exact.mean_time:.6g}; by {method} {low:.4g} to {high:.4g}",
            low <= exact.mean_time <= high,
            flush=True,
        )


def one_persistence(seed):
    generator = np.random.default_rng([2, seed])
    method = ("simulation", "weighted-ensemble")[seed % 2]
    size = round(generator.uniform(20, 60) * (1 + 2 * (seed % 2)))
    if seed // 2 % 2:
        community = struck(generator.uniform(0.3, 0.6), generator.uniform(0.45, 0.65))
    else:
        community = switching(
            generator.uniform(0.3, 0.7), generator.uniform(1.9, 2.3), generator.uniform(0.3, 0.8)
        )
    truth = analysis.persistence(community, size=size, method="master-equation", progress=False).mean_time
    try:
        found = analysis.persistence(
            community, size=size, method=method, seed=seed, effort=0.15, workers=1, progress=False
        )
    except meanfield.NotApplicableError:
        return method, Counter(withheld=1)
    return method, Counter(
        {"trials": 1, "covered": int(found.low <= truth <= found.high)}
        if found.mean_time
        else {"withheld": 1}
    )


def one_variance(seed):
    """Every other set has so few individuals that both kinds of noise matter, and is fitted with both."""
    logging.disable()
    generator, n = np.random.default_rng([3, seed]), 1 + seed // 2 % 2
    variances, size = generator.uniform(0.1, 0.3, n) ** 2, 100 if seed % 2 else 1e5
    effects = [[-1]] if n == 1 else [[-0.5, -1], [1, -0.3]]
    community = meanfield.Community(list("xy")[:n], [1, -0.4][:n], effects, initial=[0.2, 0.5][:n])
    sources = {
        name: {"every": 0.05, "sd": {f"{name}.growth": (each / 0.05) ** 0.5}}
        for name, each in zip("xy", variances, strict=False)
    }
    scenario = scenarios.load(
        meanfield.with_events(community, environment=sources),
        engine="fast",
        size=size * 3 ** (n - 1),
        until=40,
        samples=81,
        replicates=1,
        seed=seed,
    )
    data = scenarios.simulate(scenario, workers=1, progress=False).trajectories[
        ["time", "species", "density"]
    ]
    data["density"] *= generator.lognormal(0, 0.04, len(data))
    rows = analysis.fit(data, environmental=True, demographic=bool(seed % 2), progress=False).variances
    covered = ~((variances < rows["low"]) | (variances > rows["high"]))
    tally = Counter(
        {"sets": 1, "intervals": n, "covered": int(covered.sum()), "above zero": int((rows["low"] > 0).sum())}
    )
    if seed < 24 and not seed % 2:
        _, estimate, _, high = analysis.fit(data, demographic=True, progress=False).parameters.iloc[-1]
        print(
            f"--demographic alone takes the size {scenario.run.size:g} for {estimate:.3g} (at most {high:.3g})",
            flush=True,
        )
    return "with --demographic" if seed % 2 else "alone", tally


def papers():
    """Each capacity is redrawn by itself in each unit of time, and one in ten of those brings a die-off."""
    for name in PAPERS:
        community = meanfield.model(name)
        sources = {
            key: {"every": 1, "sd": {key: parameter(community, key) / 2}, "distribution": "lognormal"}
            for key in parameter_names(community)
            if key.startswith("K")
        }
        die_off = {"rate": 0.1, "multiply": dict.fromkeys(community.species, 0.05)}
        community = meanfield.with_events(community, environment=sources, interventions=[die_off])
        found = analysis.persistence(community, size=100, method="simulation", seed=1, progress=False)
        print(name, found.mean_time, found.low, found.high, found.first_lost, flush=True)


if __name__ == "__main__":
    parts = {
        "speed": speed,
        "comparing": comparing,
        "verdict": lambda: tallied(one_verdict, 100 * len(REGIMES)),
        "invasion": lambda: tallied(one_invasion, 102),
        "times": times,
        "persistence": lambda: tallied(one_persistence, 140),
        "variance": lambda: tallied(one_variance, 140),
        "papers": papers,
    }
    run_parts(parts)
