"""How often the verdict raises a false alarm, and how often it catches a wrong model."""

from collections import Counter
from itertools import count, product

import analysis
import scenarios
from meanfield.papers import PAPERS

seeds = count()


def verdicts(name, ensembles, changes=None, **settings):
    scenario = scenarios.load(name, engine="exact", **settings)
    runs = (scenarios.simulate(scenario.change(seed=next(seeds))) for _ in range(ensembles))
    return Counter(analysis.compare(run, changes=changes).verdict for run in runs)


designs = product(PAPERS, [(100, 30), (200, 200)])
true_model = sum(
    (verdicts(name, 30, size=size, replicates=replicates) for name, (size, replicates) in designs), Counter()
)
print("the five models:", dict(true_model), flush=True)
print("figure 3 at its defaults:", dict(verdicts("predatory-hosts-fig3", 100)), flush=True)
print("washout:", dict(verdicts("washout", 100, replicates=200, until=4)), flush=True)
print(
    "a13 5% too large:",
    dict(verdicts("predatory-hosts-fig2", 40, {"a13": 0.98 * 1.05}, size=200, replicates=200)),
)
print("size 50, 5,000 replicates:", dict(verdicts("predatory-hosts-fig2", 10, size=50, replicates=5000)))
print("size 50, 50,000 replicates:", dict(verdicts("predatory-hosts-fig2", 1, size=50, replicates=50_000)))
