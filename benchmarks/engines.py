"""Speed of the engines, as ratios to peers measured in the same run. Needs the `setup` extra.

Usage: python benchmarks/engines.py [avx2] [PART ...]
"""

import os
import runpy
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from peers import TextbookModel, gillespy2_seconds, rebop_seconds, saturating_seconds
from process import measure, switch_off_avx512

import meanfield
import scenarios
from abm import CommunityModel, Space
from abm.engines.catalogue import simulate_batch
from scenarios.runs.jobs import make_job
from scenarios.runs.notices import Planned, estimated_seconds

dense = runpy.run_path(str(Path(__file__).parents[1] / "tests/support/communities.py"))["dense"]
STANDARD = scenarios.load("predatory-hosts-fig2", size=1000, engine="exact", seed=1)
# Rates 10,000 times apart, each with its size.
STIFF = {
    "fast beside slow": (meanfield.Community(["f", "s"], [1e4, 1], [[-1e4, 0], [0, -1]]), 1e8),
    "a fast prey": (meanfield.Community(["f", "s"], [1e4, -1], [[-1e4, -5e3], [2, 0]]), 1e6),
    "a fast rare species": (
        meanfield.Community(["f", "s"], [1e4, 1], [[-2e8, 0], [0, -1]], initial=[5e-5, 1]),
        1e6,
    ),
    "a fast exchange": (
        meanfield.from_equations(
            {"a": "a(1 - a - b)", "b": None},
            events={
                "on": {"rate": "1e4 a", "change": {"a": -1, "b": 1}},
                "off": {"rate": "1e4 b", "change": {"a": 1, "b": -1}},
            },
        ),
        1e6,
    ),
    "seasons": (meanfield.from_equations({"f": "1e4 f(1 + 0.5 sin(t) - f)", "s": "s(f - s)"}), 1e6),
}


def best_of_three(work):
    """Seconds and result; the first round also pays for compiling."""
    times = []
    for _ in range(3):
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return min(times), result


def engine_cost(scenario, replicates):
    """Seconds and events for each replicate, on one core."""
    job = make_job(scenario.change(seed=1))
    seconds, batch = best_of_three(lambda: simulate_batch(job, range(replicates)))
    return seconds / replicates, batch.events.mean()


def against_peers():
    cases = {
        "standard": (STANDARD, 160, 8),
        "one replicate": (STANDARD, 1, 1),
        "tiny, dying out": (scenarios.load("stochastic-extinction", engine="exact"), 4000, 200),
        "dense 12": (scenarios.load(dense(12), size=200, engine="exact"), 160, 4),
        "dense 50": (scenarios.load(dense(50), size=200, engine="exact"), 8, 1),
    }
    for name, (scenario, ours, theirs) in cases.items():
        seconds, events = engine_cost(scenario, ours)
        # rebop's dense layout is slow for many species.
        layouts = [True] * 3 + [False] * 3 * (len(scenario.community.species) < 10)
        rebop = min(rebop_seconds(scenario, theirs, sparse) for sparse in layouts) / theirs
        line = f"{name}: {seconds / events * 1e9:.1f} ns an event, {rebop / seconds:.1f} x rebop"
        line += f" ({rebop / events * 1e9:.0f} ns)"
        line += f", {gillespy2_seconds(scenario, theirs) / theirs / seconds:.1f} x GillesPy2"
        fast = engine_cost(scenario.change(engine="fast"), ours)[0]
        print(f"{line}; fast {fast / events * 1e9:.2f} ns, {rebop / fast:.1f} x rebop", flush=True)
        for workers in (1, 2) if name == "standard" else ():
            whole = scenario.change(replicates=640)
            seconds = best_of_three(lambda s=whole, w=workers: scenarios.simulate(s, workers=w))[0]
            print(f"  simulate(), {workers} workers: {rebop * 640 / seconds:.1f} x rebop", flush=True)


def formulas():
    scenario = scenarios.load("rosenzweig-macarthur", size=1000)
    seconds, events = engine_cost(scenario, 160)
    ratios = (
        f"{theirs / 16 / seconds:.1f} x {peer}" for peer, theirs in saturating_seconds(scenario, 16).items()
    )
    print(f"Rosenzweig-MacArthur: {seconds / events * 1e9:.1f} ns an event, {', '.join(ratios)}", flush=True)
    print(f"  fast: {engine_cost(scenario.change(engine='fast'), 160)[0] / events * 1e9:.1f} ns an event")
    print(
        f"  agents: {per_event(CommunityModel(scenario.community, size=1000, rng=1), 10) * 1e6:.1f} us an event"
    )
    seconds, events = engine_cost(scenarios.load("seasonal-pair"), 160)
    print(f"seasonal-pair: {seconds / events * 1e9:.1f} ns an event", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = folder
        for name in ("seasonal-pair", "chaotic-food-chain"):
            command = f"run {name} --until 1 --replicates 1 --no-report --out {folder}/{name}"
            cold, warm = (measure(f"{command}-{start}")[0] for start in ("cold", "warm"))
            print(f"compiling {name}: {cold - warm:.1f} s", flush=True)
    for diagram in (
        "harvested-prey --vary quota=0:4",
        "predatory-hosts --vary a12=0:4",
        "chaotic-food-chain --vary b1=2:4",
    ):
        print(f"bifurcations {diagram}: {measure(f'bifurcations {diagram}')[0]:.1f} s", flush=True)


ON_AGENTS = {
    name: (scenarios.load(name).community, size, until)
    for name, size, until in [
        ("rosenzweig-macarthur", 1000, 10), ("allee-effect", 2000, 10), ("harvested-prey", 300, 10),
        ("chaotic-food-chain", 1000, 40), ("seasonal-pair", 1000, 10),
    ]
} | {
    "an epidemic, whose events are a death and a birth": (
        meanfield.from_equations({"S": "-2*S*I + I", "I": "2*S*I - I"}, initial=[0.5, 0.5]), 4000, 10,
    )
}  # fmt: skip


def per_event(model, until):
    started = time.perf_counter()
    model.advance_to(until)
    return (time.perf_counter() - started) / model.events


def agents():
    rounds = [
        (
            per_event(CommunityModel(STANDARD.community, size=1000, rng=1), 10),
            per_event(TextbookModel(STANDARD.community, 1000), 10),
        )
        for _ in range(2)
    ]
    ours, textbook = np.min(rounds, axis=0)
    print(
        f"agents: {ours * 1e6:.1f} us an event, {textbook / ours:.1f} x textbook Mesa ({textbook * 1e6:.1f} us)"
    )
    at_rest = STANDARD.community.starting_at(meanfield.attractor(STANDARD.community).equilibrium.density)
    for size in (100, 1000, 10_000):
        cost = per_event(CommunityModel(at_rest, size=size, rng=1), 3000 / size)
        print(f"  size {size}: {cost * 1e6:.1f} us an event", flush=True)
    for name, (community, size, until) in ON_AGENTS.items():
        pairs = [
            (
                per_event(CommunityModel(community, size=size, rng=k), until),
                per_event(CommunityModel(STANDARD.community, size=1000, rng=k), 2),
            )
            for k in range(5)
        ]
        own, standard = np.min(pairs, axis=0)
        print(f"  {name}: {own * 1e6:.1f} us an event, {own / standard:.2f} x the standard work", flush=True)


def leap():
    for size in (1e4, 1e6, 1e9):
        seconds, _ = engine_cost(STANDARD.change(engine="leap", size=size), 50)
        print(f"leap, size {size:g}: {seconds * 1e3:.1f} ms a replicate", flush=True)
    for name, (community, size) in STIFF.items():
        scenario = scenarios.load(community, engine="leap", size=size, until=10, seed=1)
        announced = estimated_seconds([Planned.of(make_job(scenario))], [1], 1)
        started = time.perf_counter()
        simulate_batch(make_job(scenario), range(1))
        seconds = time.perf_counter() - started
        print(f"  {name}: {seconds:.1f} s a replicate, {announced / seconds:.2f} of it announced", flush=True)


def grid():
    space, size = Space(width=100, height=100), 1e6 / STANDARD.community.initial.sum()
    seconds, events = engine_cost(STANDARD.change(space=space, size=size, until=0.3), 1)
    mesa = per_event(CommunityModel(STANDARD.community, size=size, space=space, rng=1), 0.03)
    print(
        f"grid, a million on 100 x 100: {seconds / events * 1e9:.0f} ns an event, {mesa * events / seconds:.0f} x Mesa"
    )


def start_up():
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = folder
        for start in ("cold", "warm"):
            seconds, megabytes = measure(
                f"run predatory-hosts-fig2 --engine exact --size 1000 --no-report --out {folder}/{start}"
            )
            print(f"{start} start, 30 replicates: {seconds:.1f} s, {megabytes:.0f} MB", flush=True)


if __name__ == "__main__":
    if "avx2" in sys.argv:
        switch_off_avx512()
    chosen = set(sys.argv[1:]) - {"avx2"}
    for benchmark in (start_up, against_peers, formulas, leap, agents, grid):
        if benchmark.__name__ in chosen or not chosen:
            benchmark()
