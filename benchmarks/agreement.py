"""Each method of `fast`, forced on, against `exact` in random small communities.

Usage: python benchmarks/agreement.py [FIRST_SEED [LAST_SEED]]

They have every kind of formula, named events, interventions and tight limits on the population. Counts, times of loss,
end times and numbers of events are compared by Kolmogorov and Smirnov's test and by Student's. A community is
reported if its least p-value, times their number, is under 1e-3, or if only one engine finds a rate faulty.
"""

import runpy
import sys
from pathlib import Path

import numpy as np
from scipy import stats

from abm.engines.catalogue import simulate_batch
from meanfield import Community, InputError, from_equations, with_events
from scenarios import load
from scenarios.runs.jobs import make_job

forced = runpy.run_path(str(Path(__file__).parents[1] / "tests/support/forcing.py"))["forced"]
TERMS = [
    "X", "-X*Y", "X*Y/(1 + Y)", "-X^2", "1", "-1", "-X*tanh(Y)", "X*exp(-Y)", "X*sin(3Y)", "sqrt(X)", "-X*abs(Y - 1)",
    "X*min(Y, 1)", "X*Y^2/(1 + Y^2)", "-X*Y/(X + Y)", "X*log(1 + Y)", "X*cos(2t)", "-X*max(0, t - 1)", "X*Y^1.5",
]  # fmt: skip
RATES = ["X*Y", "X", "1", "X*max(0, 1 - Y)", "X*(1 + sin(5t))", "X*(5 - Y)", "(1 + sin(3t))^2"]


def random_scenario(seed):
    random = np.random.default_rng(seed)
    names = list("xyz"[: random.integers(1, 4)])
    n, initial = len(names), random.choice([0, 0.3, 1, 2], len(names), p=[0.1, 0.3, 0.4, 0.2])

    def one(options):
        return options[random.integers(len(options))]

    def formula(forms, name):
        return f"{random.uniform(0.2, 1.5):.2f}*({one(forms)})".replace("X", name).replace("Y", one(names))

    interventions = [
        {"at": random.uniform(0, 2), one(["set", "add", "multiply"]): {one(names): one([0, 0.5, 1.5])}}
        for _ in range(random.integers(3))
    ]
    if seed % 3 == 0:
        effects = random.normal(-0.3, 1, (n, n)) * (random.random((n, n)) < 0.8)
        plain = Community(
            names, random.normal(0, 1.5, n), effects, initial=initial, turnover=random.choice(2, n)
        )
        community = with_events(plain, interventions=interventions)
    else:
        equations = {
            name: " + ".join(formula(TERMS, name) for _ in range(random.integers(1, 4))) for name in names
        }
        events = {
            f"e{k}": {
                "rate": formula(RATES, one(names)),
                "change": {one(names): one([-2, -1, 1, 3]) for _ in names},
            }
            for k in range(random.integers(3))
        }
        community = from_equations(equations, events=events, initial=initial, interventions=interventions)
    size = one([3, 10, 40, 300])
    limit = int(size * one([initial.sum() + 1, 8.5])) + 2
    return load(
        community, size=size, until=2, samples=9, max_population=limit, replicates=600_000 // (size + 30)
    )


def measures(scenario, engine, seed):
    """None if a rate is faulty."""
    try:
        batch = simulate_batch(
            make_job(scenario.change(engine=engine, seed=seed)), range(scenario.run.replicates)
        )
    except InputError:
        return None
    losses = np.nan_to_num(batch.extinction_time, nan=9)
    return [*batch.counts[:, 4].T, *batch.counts[:, -1].T, *losses.T, batch.end_time, batch.events]


def adjusted_p_value(ours, theirs):
    if ours is None or theirs is None:
        return float(ours is theirs)
    pairs = list(zip(ours, theirs, strict=True))
    found = [stats.ks_2samp(*pair, method="asymp").pvalue for pair in pairs]
    found += [stats.ttest_ind(*pair).pvalue for pair in pairs if min(map(np.std, pair)) > 1e-9]
    return min(found) * len(found)


if __name__ == "__main__":
    first, last = map(int, [*sys.argv[1:], *[0, 120][len(sys.argv) - 1 :]])
    compared = reported = 0
    for seed in range(first, last):
        try:
            scenario = random_scenario(seed)
        except InputError:
            continue
        reference = measures(scenario, "exact", 0)
        for k, method in enumerate(["steps", "blocks", "steps and blocks"], start=1):
            with forced(method):
                p_value = adjusted_p_value(measures(scenario, "fast", k), reference)
            compared, reported = compared + (reference is not None), reported + (p_value < 1e-3)
            if p_value < 1e-3:
                print(f"seed {seed}, {method}: {p_value:.2g}", flush=True)
    print(f"{reported} of {compared} comparisons differ")
