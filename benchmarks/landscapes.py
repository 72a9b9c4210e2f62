"""Landscapes: speed beside `exact` and SpatialPy, the equations beside py-pde, and calibration.

It needs the `bench` extra.
Usage: python benchmarks/landscapes.py [speed] [growth] [peer] [equations] [verdict] [fronts] [coverage]
"""

import logging
import sys
import time
import tracemalloc
from collections import Counter

import networkx as nx
import numpy as np
from calibration import report, tally, with_a_wrong_rate

import syneco
from abm.engines.catalogue import simulate_batch
from meanfield.law.causes import causes
from scenarios.runs.jobs import make_job
from syneco import Space

STANDARD = syneco.load("predatory-hosts-fig2", seed=1, space=Space(width=100, height=100), place_replicates=0)
PATCHY = syneco.load("patchy-predation", seed=1, place_replicates=0)
LOGISTIC = syneco.from_equations({"x": "b*x - d*x - c*x^2"}, parameters={"b": 1.5, "d": 0.5, "c": 1})


def nanoseconds(*scenarios, replicates=1, rounds=4):
    """For an event in each, at best. They take turns, so that they share any disturbance."""
    jobs, best = [make_job(each) for each in scenarios], np.full(len(scenarios), np.inf)
    for _ in range(rounds):
        for k, job in enumerate(jobs):
            started = time.perf_counter()
            events = simulate_batch(job, range(replicates)).events.sum()
            best[k] = min(best[k], (time.perf_counter() - started) / events * 1e9)
    return best


def speed():
    crowded = Space(
        width=100,
        height=100,
        maps={"N1": "where(cell_x + cell_y < 10, 100, 0)"} | dict.fromkeys(("N2", "N3", "N4"), "0"),
    )
    network = Space(patches=nx.barabasi_albert_graph(2000, 3, seed=1), movement=0.2)
    for name, scenario, replicates in [
        ("standard, size 1e5", STANDARD.change(size=1e5, until=1), 1),
        ("standard, size 1e6", STANDARD.change(size=1e6, until=0.2), 1),
        ("patchy-predation", PATCHY, 8),
        ("hops at the rate 50", PATCHY.change(movement=50, until=5), 2),
        ("all start in one corner", STANDARD.change(space=crowded, size=1e6, until=2), 1),
        ("a network of 2,000", STANDARD.change(space=network, size=1e4, until=2), 1),
        (
            "formulas",
            syneco.load(
                "rosenzweig-macarthur", seed=1, size=2e4, until=10, space=Space(), place_replicates=0
            ),
            1,
        ),
    ]:
        ours, exact = nanoseconds(
            *(scenario.change(engine=each) for each in ("spatial", "exact")), replicates=replicates
        )
        print(
            f"{name}: spatial {ours:.0f} ns an event, exact {exact:.0f} ns, {exact / ours:.1f} x", flush=True
        )


def growth():
    for side in (100, 316, 1000):
        scenario = STANDARD.change(
            engine="spatial", width=side, height=side, size=10 * side**2, until=0.1, samples=2
        )
        (cost,) = nanoseconds(scenario, rounds=2 if side > 500 else 5)
        tracemalloc.start()
        simulate_batch(make_job(scenario.change(until=1e-4)), range(1))
        print(
            f"{side**2:,} cells: {cost:.0f} ns an event, {tracemalloc.get_traced_memory()[1] / side**2:.0f} "
            "bytes a cell",
            flush=True,
        )
        tracemalloc.stop()


def peer():
    """SpatialPy's next-subvolume method, on the same reactions and diffusion coefficient, between walls."""
    import spatialpy

    side, size = 100, 1e5
    scenario = STANDARD.change(
        engine="spatial", space=Space(width=side, height=side, edges="walls"), size=size, samples=2
    )
    community, per_cell, seconds = scenario.community, size / side**2, {}
    for until in (0.05, 0.55):
        model = spatialpy.Model("standard")
        model.add_domain(
            spatialpy.Domain.create_2D_domain(
                (0, side - 1), (0, side - 1), side, side, apply_action=True, rho=1, mass=1, fixed=True
            )
        )
        species = [
            spatialpy.Species(f"s{i}", diffusion_coefficient=0.25) for i in range(len(community.species))
        ]
        model.add_species(species)
        for k, cause in enumerate(causes(community)):
            actor, partner = f"s{cause.species}", [] if cause.partner is None else [f"s{cause.partner}"]
            rate = "*".join(
                [
                    repr(cause.rate),
                    actor,
                    *(f"({each} - {int(each == actor)})/{per_cell!r}" for each in partner),
                ]
            )
            taken = Counter([actor, *partner])
            given = Counter([actor] * 2 * cause.is_birth + partner)
            model.add_reaction(
                spatialpy.Reaction(
                    name=f"r{k}", reactants=dict(taken), products=dict(given), propensity_function=rate
                )
            )
        for each, density in zip(species, community.initial, strict=True):
            model.add_initial_condition(spatialpy.UniformInitialCondition(each, int(per_cell * density)))
        model.timespan(spatialpy.TimeSpan([0, until], timestep_size=until))
        solver = spatialpy.Solver(model)
        solver.compile()
        started = time.perf_counter()
        result = solver.run(seed=1, number_of_threads=1)
        theirs = time.perf_counter() - started
        job = make_job(scenario.change(until=until))
        simulate_batch(job, range(1))
        started = time.perf_counter()
        counts = simulate_batch(job, range(1)).counts[0, -1]
        seconds[until] = np.array([time.perf_counter() - started, theirs])
        print(
            f"t = {until}: ours {counts.tolist()}, SpatialPy "
            f"{[int(result.get_species(each.name, -1).sum()) for each in species]}"
        )
    ours, theirs = seconds[0.55] - seconds[0.05]
    print(f"without either start: spatial {ours:.2f} s, SpatialPy {theirs:.2f} s, {theirs / ours:.0f} x")


def equations():
    import pde

    quality = 1 + 0.8 * np.sin(np.arange(100) / 7)[:, None] * np.cos(np.arange(100) / 11)  # by x and y
    maps = {"K3": (3 * quality).T[::-1], "N1": "where(cell_x < 20, 0.5, 0)"}
    for movement in (1, 20):
        scenario = STANDARD.change(
            space=Space(width=100, height=100, edges="walls", movement=movement, maps=maps), samples=11
        )
        started = time.perf_counter()
        ours = syneco.solve_in_space(scenario).density[-1].T.reshape(4, 100, 100)
        seconds, community, grid = time.perf_counter() - started, scenario.community, pde.UnitGrid([100, 100])
        effects = community.effects[..., None, None] * np.ones(grid.shape)
        effects[2, 2] /= quality

        class Equations(pde.PDEBase):
            def evolution_rate(
                self, state, t=0, effects=effects, growth=community.growth, diffusion=movement / 4
            ):
                local = state.data * (growth[:, None, None] + np.einsum("ijxy,jxy->ixy", effects, state.data))
                return pde.FieldCollection(
                    [
                        diffusion * each.laplace("auto_periodic_neumann") + own
                        for each, own in zip(state, local, strict=True)
                    ]
                )

        starts = [0.5 * (np.arange(100) < 20)[:, None] * np.ones(grid.shape), *community.initial[1:]]
        state = pde.FieldCollection([pde.ScalarField(grid, each) for each in starts])
        theirs = (
            Equations()
            .solve(state, 10, solver="scipy", backend="numpy", tracker=None, rtol=1e-9, atol=1e-14)
            .data
        )
        print(
            f"movement {movement}: {seconds:.1f} s, and at most "
            f"{np.abs(ours - theirs).max() / theirs.max():.1e} from py-pde",
            flush=True,
        )


def verdict():
    generator, graph = np.random.default_rng(0), nx.gn_graph(12, seed=1)
    graph.add_edges_from([(0, 7), (0, 11), (3, 9)], weight=0.3)
    nx.set_node_attributes(graph, dict(enumerate(generator.lognormal(size=12))), "area")
    nx.set_node_attributes(graph, dict(enumerate(generator.uniform(0.2, 2, 12))), "quality")
    varied = syneco.from_equations(
        {"x": "b*quality*x - d*x - c*x^2"}, parameters={"b": 1.5, "d": 0.5, "c": 1, "quality": 1}
    )
    front = Space(
        width=60, height=1, edges="walls", movement=4, maps={"x.initial": "where(cell_x < 3, 1, 0)"}
    )
    storms = [{"rate": 0.05, "multiply": {"x": 0.2}, "places": "each"}]
    for name, scenario in {
        "a patchy torus": syneco.load("patchy-predation", width=10, height=10, size=500, engine="auto"),
        "a network": syneco.load(varied, space=Space(patches=graph, movement=0.5), size=300, engine="auto"),
        "a front": syneco.load(LOGISTIC, space=front, size=600, until=25, engine="auto"),
        "a reserve that empties": syneco.load(
            LOGISTIC, space=Space(width=4, height=4, edges="lethal", movement=8), size=200, engine="auto"
        ),
        "storms in each patch": syneco.load(
            syneco.with_events(varied, interventions=storms),
            space=Space(patches=graph, movement=0.5),
            size=300,
            engine="auto",
            replicates=20,
        ),
    }.items():

        def wrong(community, seed):
            return {
                name: value for name, value in with_a_wrong_rate(community, seed).items() if name != "quality"
            } or {"movement": 0.375}

        report(name, tally(scenario, 100, wrong))


def fronts():
    for per_cell in (10, 100, 1000):
        scenario = syneco.load("slow-invasion", size=200 * per_cell, seed=1, replicates=20)
        row = syneco.individuals_beside(syneco.invasion(scenario), scenario).iloc[-1]
        print(
            f"{per_cell} to a cell: {row['estimate']:.3f} ({row['low']:.3f} to {row['high']:.3f})", flush=True
        )


def coverage():
    """Of the intervals, where a closed form or a linear process gives the truth."""
    logging.disable()
    walker = syneco.load(
        syneco.Community(["x"], [0], [[0]]),
        space=Space(width=5, height=1, edges="lethal", movement=2),
        size=1,
    )
    patches = Space(
        patches={"patch": ["a", "b"], "area": [1, 3], "x.growth": [0.5, -1]},
        links=[("a", "b", 0.2), ("b", "a", 1)],
    )
    linear = syneco.load(syneco.Community(["x"], [0], [[0]]), space=patches, size=1e5, replicates=30)
    arrivals = syneco.from_equations({"x": "2 - x"})  # every wave then has the variance of a random scatter
    ring = syneco.load(arrivals, space=Space(width=8, height=1), size=40, replicates=8)
    rates, waves, hits = syneco.invasion(linear), syneco.patterns(ring), Counter()
    for seed in range(100):
        lasting = syneco.persistence(walker, seed=seed, effort=0.05, workers=1)
        hits["persistence"] += lasting.low <= 7 <= lasting.high
        row = syneco.individuals_beside(rates, linear.change(seed=seed), workers=1).iloc[0]
        hits["growth of individuals"] += int(row["low"] <= row["predicted"] <= row["high"])
        row = syneco.individuals_beside(waves, ring.change(seed=seed), workers=1).iloc[seed % 4]
        hits["variance of a wave"] += int(row["low"] <= 2 <= row["high"])
    print(f"of 100: {dict(hits)}")


if __name__ == "__main__":
    for part in (speed, growth, peer, equations, verdict, fronts, coverage):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
