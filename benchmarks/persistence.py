"""Whether `persistence` is right, whether its intervals cover, and what it costs.

Usage: python benchmarks/persistence.py [PART ...]

The parts are logistic, rare, joined, extrapolated, coupled and papers.
"""

import math
from collections import Counter

import numpy as np
from process import measure
from running import run_parts
from scipy.linalg import block_diag
from scipy.special import gammaln, logsumexp

import analysis
import meanfield
import scenarios
from meanfield import Community, from_equations
from meanfield.law.papers import PAPERS

SEEDS = range(11, 19)


def bundled(name, **changes):
    return scenarios.load(name).change(changes).community


def with_turnover(community, turnover=1):
    return meanfield.with_parameters(community, {f"{name}.turnover": turnover for name in community.species})


def by_events(initial, **events):
    events = {name: {"rate": rate, "change": change} for name, (rate, change) in events.items()}
    return from_equations(dict.fromkeys(initial), events=events, initial=list(initial.values()))


LOGISTIC = Community(["x"], [1], [[-1]], turnover=[1])
PAIR = bundled("stochastic-extinction")
RIVALS = Community(["a", "b"], [1, 0.9], [[-1, -0.5], [-0.4, -1]], turnover=[0.3, 0.3], initial=[0.7, 0.6])
SMALL = {
    "logistic, brief": (LOGISTIC, 23),
    "logistic, long": (LOGISTIC, 114),
    "one founder": (LOGISTIC.starting_at([1 / 70]), 70),
    "an Allee effect": (bundled("allee-effect"), 300),
    "a constant harvest": (from_equations({"x": "x(1 - x) - 0.21"}), 500),
    "litters of three": (by_events({"x": 1}, birth=("x", {"x": 3}), death=("2x + x^2", {"x": -1})), 200),
    "an epidemic": (
        by_events(
            {"S": 0.9, "I": 0.1}, infection=("2 S I", {"S": -1, "I": 1}), cure=("I", {"S": 1, "I": -1})
        ),
        150,
    ),
    "prey and predator": (PAIR, 130),
    "a saturating predator": (bundled("rosenzweig-macarthur", K=2), 110),
    "a limit cycle": (bundled("rosenzweig-macarthur", K=3.3), 100),
    "two competitors": (RIVALS, 150),
    "two mutualists": (Community(["a", "b"], [0.3, 0.4], [[-1, 0.5], [0.4, -1]], turnover=[0.5, 0.7]), 100),
    "three competitors": (
        Community(["a", "b", "c"], [1, 1, 1], -0.85 * np.eye(3) - 0.15, turnover=[0.05, 0.06, 0.07]),
        20,
    ),
}


def joined(*parts):
    return Community(
        [f"{name}{k}" for k, part in enumerate(parts) for name in part.species],
        np.concatenate([part.growth for part in parts]),
        block_diag(*(part.effects for part in parts)),
        turnover=np.concatenate([part.turnover for part in parts]),
        initial=np.concatenate([part.initial for part in parts]),
    )


def single(growth, crowding, turnover):
    return Community(["x"], [growth], [[-crowding]], turnover=[turnover], initial=[growth / crowding])


def log_time_alone(community, size):
    """Of one species, by the closed form for a birth and death chain."""
    birth, death = community.growth[0] + community.turnover[0], community.turnover[0]
    crowding, start = -community.effects[0, 0] / size, community.initial_counts(size)[0]
    n = np.arange(1, 4 * start + 200)
    logs = (n - 1) * np.log(birth / crowding) - gammaln(n + death / crowding) + gammaln(death / crowding + 1)
    stays = (
        np.logaddexp.accumulate((logs - np.log(n))[::-1])[::-1] - logs - np.log(death + crowding * (n - 1))
    )
    return logsumexp(stays[:start])


def exact(community, size, **question):
    return analysis.persistence(community, size=size, method="master-equation", **question)


def judged(title, results, log_time, first_lost, chance=None):
    ratios = np.exp([result.log_time.estimate - log_time for result in results])
    tally = Counter(runs=len(results), within=int((np.abs(np.log(ratios)) < math.log(1.5)).sum()))
    for result in results:
        tally["covered"] += bool(result.log_time.low <= log_time <= result.log_time.high)
        for row in result.losses.itertuples() if len(result.losses) > 1 else ():
            tally["shares"] += 1
            tally["shares covered"] += bool(row.low <= first_lost[row.species] <= row.high)
        if chance:
            tally["chances"] += 1
            tally["chances covered"] += result.chance.low <= chance.high and chance.low <= result.chance.high
    width = np.mean([(result.log_time.high - result.log_time.low) / 2 for result in results])
    print(
        f"{title}: 10^{log_time / math.log(10):.2f}; ratios {ratios.min():.2f} to {ratios.max():.2f}, mean "
        f"{ratios.mean():.3f}; interval ×/÷ {math.exp(width):.2f}; {dict(tally)}",
        flush=True,
    )
    return tally


def logistic():
    for size, time in ((50, 3.41868e6), (100, 1.08653e13), (200, 1.61112e26)):
        result = analysis.persistence(LOGISTIC, size=size, method="weighted-ensemble", seed=1)
        print(f"size {size}: {result.mean_time:.4g} ({result.low:.4g} to {result.high:.4g}) for {time:.4g}")
    print(f"exponent {result.exponent:.6f} for {1 - math.log(2):.6f}", flush=True)


def rare():
    total = Counter()
    for k, (title, (community, size)) in enumerate(SMALL.items()):
        truth = exact(community, size, survive=20)
        results = [
            analysis.persistence(
                community, size=size, method="weighted-ensemble", survive=20, seed=100 * k + seed
            )
            for seed in SEEDS
        ]
        total += judged(title, results, truth.log_time.estimate, truth.first_lost, truth.chance)
    print(f"all: {dict(total)}")


def as_independent(parts, size):
    """The risks of independent groups add, once the start is forgotten."""
    rates = {}
    for k, part in enumerate(parts):
        if len(part.species) == 1:
            rates[f"x{k}"] = -log_time_alone(part, size)
        else:
            alone = exact(part, size)
            rates |= {
                f"{name}{k}": math.log(p) - alone.log_time.estimate for name, p in alone.first_lost.items()
            }
    total = logsumexp(list(rates.values()))
    return -total, {name: math.exp(rate - total) for name, rate in rates.items()}


def at_rest(community):
    return community.starting_at(meanfield.attractor(community).equilibrium.density)


SINGLES = [single(1, 1, 1), single(2, 4, 0.55), single(0.5, 0.3, 1.1), single(1, 2, 0.27), single(3, 2, 6)]


def against_independent_parts(cases, method, seeds):
    total = Counter()
    for title, (parts, size) in cases.items():
        results = [
            analysis.persistence(joined(*parts), size=size, method=method, seed=seed) for seed in seeds
        ]
        total += judged(title, results, *as_independent(parts, size))
    print(f"all: {dict(total)}")


def joined_groups():
    pair, rivals = at_rest(PAIR), at_rest(RIVALS)
    cases = {
        "two pairs": ([pair, rivals], 110),
        "five singles": (SINGLES, 50),
        "two pairs and two singles": ([pair, rivals, single(1, 1, 3.3), single(1, 2, 1.4)], 100),
    }
    against_independent_parts(cases, "weighted-ensemble", SEEDS[:4])


def extrapolated():
    """Several species, so that the prefactor comes from simulation, as it does for the papers."""
    cases = {
        "four singles": (SINGLES[:4], 400),
        "five singles, far out": (SINGLES, 5000),
        "little turnover": ([single(1, 1, turnover) for turnover in (0.02, 0.021, 0.05)], 150),
        "much turnover": ([single(1, 1, turnover) for turnover in (8, 7.5, 7)], 2000),
        "a pair and two singles": ([at_rest(PAIR), single(1, 1, 3.3), single(1, 1, 1)], 260),
    }
    against_independent_parts(cases, "large-deviation", SEEDS[:3])


def coupled():
    cases = {
        "predatory-hosts": (bundled("predatory-hosts"), 5),
        "mutual-hosts with turnover": (with_turnover(bundled("mutual-hosts")), 6),
        "host-of-predator with turnover": (with_turnover(bundled("host-of-predator")), 14),
        "figure 3 with turnover": (with_turnover(bundled("predatory-hosts-fig3")), 10),
        "harvested-prey": (bundled("harvested-prey"), 60),
        "seasonal-pair": (bundled("seasonal-pair"), 60),
    }
    for title, (community, size) in cases.items():
        plain, weighted = (
            analysis.persistence(community, size=size, method=method, seed=1)
            for method in ("simulation", "weighted-ensemble")
        )
        for result in (plain, weighted):
            shares = ", ".join(f"{share:.3f}" for share in result.losses["chance"])
            print(
                f"{title}, {result.method}: {result.mean_time:.0f} ({result.low:.0f} to {result.high:.0f}); {shares}"
            )


def papers():
    for name, paper in PAPERS.items():
        for turnover in (0, 1):
            changes = " ".join(f"--set {species}.turnover={turnover}" for species in paper.species)
            seconds, megabytes = measure(f"persistence {name} --size 100 --seed 1 {changes}")
            print(f"{name}, turnover {turnover}: {seconds:.0f} s, {megabytes:.0f} MB", flush=True)


if __name__ == "__main__":
    parts = {"logistic": logistic, "rare": rare, "joined": joined_groups}
    parts |= {"extrapolated": extrapolated, "coupled": coupled, "papers": papers}
    run_parts(parts)
