"""Whether the time until which the equations held is pulled early by noise, and whether its interval covers.

The truth is that of one ensemble of 100,000, from its mean and its departures as they stand.
"""

import logging
from functools import cache
from itertools import count

import numpy as np
from regimes import CHAOS, CYCLE, LOGISTIC, rivals

from analysis.answer import sentence
from analysis.ensemble_summary import summarise
from meanfield import attractor, from_equations, solve
from scenarios import load, simulate
from scenarios.runs.run import batches, ceiling_at

ENSEMBLES, TOLERANCE = 100, 0.05
logging.disable()
seeds = count(1000)
CULLED = from_equations(
    {"x": "x(1 - x/K)", "y": "-0.5 y"},
    parameters={"K": 2},
    events={"kill": {"rate": "x y/(1 + x)", "change": {"x": -1, "y": 1}}},
    interventions=[{"at": 30, "multiply": {"y": 0.5}}, {"at": 60, "set": {"K": 4}}],
)
SIR = from_equations({"S": "-2 S I", "I": "2 S I - I", "R": "I"}, initial=[0.99, 0.01, 0])
CASES = {
    "the manual's cull": (CULLED, 200, 100),
    "a limit cycle": ("rosenzweig-macarthur", 1000, 100),
    "likely extinction": ("stochastic-extinction", 10, 40),
    "a drifting mean": ("stochastic-extinction", 40, 20),
    "neutral cycles": (CYCLE, 1, 30),
    "two basins": (rivals([0.12, 0.1]), 200, 40),
    "chaos": (CHAOS, 1000, 100),
    "a metastable population": (LOGISTIC, 15, 100),
    "an outbreak": (SIR, 300, 20),
}


@cache
def theory(source, size, until):
    scenario = load(source, engine="fast", size=size, until=until)
    community = scenario.community.rounded(size)
    return scenario, solve(community, until=until, samples=scenario.run.samples), attractor(community)


def answer(source, size, until, replicates):
    """As `compare` gives it, without the work of the verdict."""
    scenario, ode, fate = theory(source, size, until)
    run = simulate(scenario.change(replicates=replicates, seed=next(seeds)))
    ensemble = summarise(batch for _, batch in batches(run))
    return sentence.answer(run.scenario, ceiling_at(run), ensemble, ode, fate, TOLERANCE)


def true_time(agreement):
    ends = [np.quantile(agreement.departures.time, 0.05, method="higher")]
    for gaps in agreement.gaps:
        ends += [np.append(0, gaps.time)[k] for k in np.flatnonzero(np.abs(gaps.mean) > TOLERANCE)[:1]]
    return min(ends)


if __name__ == "__main__":
    for title, case in CASES.items():
        truth = true_time(answer(*case, 100_000)._agreement)
        for replicates in (50, 400):
            failed = [each for _ in range(ENSEMBLES) if (each := answer(*case, replicates)).answer == "fail"]
            estimates = np.array([each.until for each in failed])
            covered = sum(each.until_low <= truth <= each.until_high for each in failed)
            print(
                f"{title}, {replicates} replicates: truth {truth:.3g}, quartiles "
                f"{np.quantile(estimates, [0.25, 0.5, 0.75]).round(2).tolist() if failed else None}, "
                f"{(estimates < truth).sum()} early and {covered} covered of {len(failed)} that fail",
                flush=True,
            )
