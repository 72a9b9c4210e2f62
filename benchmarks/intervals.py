"""Whether printed intervals cover, and printed sentences come true, against exact results or vast ensembles."""

import logging
from collections import Counter
from itertools import count

import numpy as np
from regimes import CHAOS, CYCLE, DECLINE, LOGISTIC, rivals

import analysis
import meanfield
from meanfield import Community
from scenarios import load, simulate

logging.disable()
seeds = count()
PAIR = load("stochastic-extinction").community
# A line that does not die out at once reaches a size at which it lasts thousands of times as long.
FOUNDER = Community(["x"], [1], [[-1]], turnover=[1], initial=[0.04])
NEARLY_CRITICAL = Community(["x"], [-0.02], [[0]], turnover=[1], initial=[10])


def ensemble(source, **settings):
    return simulate(load(source, **{"engine": "exact", "replicates": 400, "seed": next(seeds)} | settings))


def mean_extinction_times():
    cases = {
        "declining": (DECLINE, 1, [55, 75, 100, 200]),
        "nearly critical": (NEARLY_CRITICAL, 1, [10, 40, 150]),
        "cycling": (CYCLE, 1, [10, 30, 100, 250]),
        "metastable": (LOGISTIC, 20, [50, 300, 2000]),
        "metastable pair": (PAIR, 30, [10, 30, 150]),
        "a founder that may fail": (FOUNDER, 25, [3, 30, 300]),
        "a ridge": (rivals([0.1, 0.1]), 100, [10, 15, 25]),
    }
    for title, (community, size, ends) in cases.items():
        if community is CYCLE:  # too large for the master equation
            long_run = ensemble(
                community, size=size, until=5000, samples=2, replicates=20_000, max_population=10**4
            )
            truth = long_run.extinctions.groupby("replicate")["time"].min().mean()
        else:
            truth = meanfield.first_extinction(community, size=size).mean_time
        for until in ends:
            found = Counter()
            for _ in range(200):
                row = analysis.extinction_summary(ensemble(community, size=size, until=until)).iloc[-1]
                kind = "bound" if row["method"] == "lower bound" else "mean"
                found[kind] += 1
                found[f"{kind} misses"] += bool(row["mean_low"] > truth or row["mean_high"] < truth)
            print(f"{title}, true mean {truth:.4g}, until {until}: {dict(found)}", flush=True)


def good_sizes():
    cases = {
        "figure 3": ("predatory-hosts-fig3", 10),
        "an invader": ("failed-invasion", 10),
        "a washout": ("washout", 10),
        "cycles": (CYCLE, 20),
        "chaos": (CHAOS, 40),
        "near a ridge": (rivals([0.2, 0.1]), 20),
        "growth": (Community(["x"], [0.5], [[0]], turnover=[2], initial=[0.014]), 5),
    }
    for title, (source, until) in cases.items():
        size = analysis.compare(ensemble(source, until=until, replicates=20), tolerance=0.1).good_size
        there = analysis.compare(ensemble(source, until=until, size=size))
        table = there.over_time
        washed_out = table["species"].isin([there.community.species[i] for i in there.fate.washed_out])
        yardstick = table["ode"].mask(washed_out, table.groupby("species")["ode"].transform("max"))
        distance = np.hypot(table["mean"] - table["ode"], table["sd"]) / yardstick
        print(
            f"{title}: at the good size for 10%, {size:g}, the distance is {distance.max():.1%}", flush=True
        )


def answers():
    """Ensembles of 30 against the answer of 20,000, and what the replicates that they ask for then give."""
    cases = [(PAIR, size, 20) for size in (30, 60, 100, 300)]
    cases += [(CYCLE, 30, 20), (CYCLE, 5, 20), (rivals([0.15, 0.1]), 200, 20), (NEARLY_CRITICAL, 10, 20)]
    for community, size, until in cases:
        settings = {"size": size, "until": until, "samples": 41}
        truth = analysis.compare(ensemble(community, replicates=20_000, **settings)).equations.answer
        first, then = Counter(), Counter()
        for _ in range(40):
            found = analysis.compare(ensemble(community, replicates=30, **settings)).equations
            first[found.answer] += 1
            if found.replicates_needed and found.replicates_needed <= 20_000:
                again = ensemble(community, replicates=found.replicates_needed, **settings)
                then[analysis.compare(again).equations.answer] += 1
        print(
            f"{community.species} at size {size}: {truth}; 30 give {dict(first)}, and then {dict(then)}",
            flush=True,
        )


if __name__ == "__main__":
    mean_extinction_times()
    good_sizes()
    answers()
