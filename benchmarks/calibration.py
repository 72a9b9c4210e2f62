"""How often the verdict raises a false alarm, and how often it catches a wrong model.

Usage: python benchmarks/calibration.py [SCENARIO ...]    Name regimes or other scenarios to calibrate only those.
"""

import logging
import sys
from collections import Counter
from functools import partial
from itertools import count, islice, product

from loky import get_reusable_executor
from regimes import REGIMES

import analysis
import scenarios
from meanfield.law.papers import PAPERS
from meanfield.law.parameters import parameter

ENSEMBLES = 100
seeds = count()


def with_a_wrong_rate(community, seed):
    """Each growth rate in turn, or each parameter of the formulas, too large by a quarter and then too small."""
    names = list(community.formulas.parameters) or [f"{name}.growth" for name in community.species]
    turn, k = divmod(seed, len(names))
    return {names[k]: parameter(community, names[k]) * (0.75 if turn % 2 else 1.25)}


def one_ensemble(scenario, wrong, seed):
    logging.disable()
    run = scenarios.simulate(scenario.change(seed=seed), workers=1)
    true_model = analysis.compare(run)
    found = [true_model.verdict, true_model.equations.answer]
    if wrong and analysis.compare(run, changes=wrong(scenario.community, seed)).verdict == "differs":
        found.append("wrong model caught")
    return found


def tally(scenario, ensembles, wrong=None):
    pool = get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"})
    results = pool.map(partial(one_ensemble, scenario, wrong), islice(seeds, ensembles))
    return Counter(finding for found in results for finding in found)


def report(title, counts):
    print(f"{title}: {dict(sorted(counts.items()))}", flush=True)


def near_a_stable_state():
    def load(name, **settings):
        return scenarios.load(name, engine="exact", **settings)

    designs = product(PAPERS, [(100, 30), (200, 200)])
    models = [load(name, size=size, replicates=replicates) for name, (size, replicates) in designs]
    report("the five models", sum((tally(model, 30) for model in models), Counter()))
    report("figure 3 at its defaults", tally(load("predatory-hosts-fig3"), 100))
    figure_2 = partial(load, "predatory-hosts-fig2")
    report("a13 5% too large", tally(figure_2(size=200, replicates=200), 40, lambda *_: {"a13": 0.98 * 1.05}))
    report("size 50, 5,000 replicates", tally(figure_2(size=50, replicates=5000), 10))
    report("size 50, 50,000 replicates", tally(figure_2(size=50, replicates=50_000), 1))


if __name__ == "__main__":
    chosen = {
        name: REGIMES.get(name) or scenarios.load(name, engine="exact", replicates=400)
        for name in sys.argv[1:]
    }
    for title, regime in (chosen or REGIMES).items():
        report(title, tally(regime, ENSEMBLES, with_a_wrong_rate))
    if not chosen:
        near_a_stable_state()
