"""The same stochastic law in rebop, batss, GillesPy2's C++ solver, libRoadRunner and a textbook Mesa model."""

import time
import timeit
from functools import partial, reduce
from operator import add

import mesa
import numpy as np
import rebop

from meanfield import solve
from meanfield.law.causes import causes
from scenarios import to_sbml


def reactions(scenario):
    """(rate, reactants, products) under mass action, where a pair of one species counts n(n-1) times."""
    for cause in causes(scenario.community):
        actor = [f"s{cause.species}"]
        partner = [] if cause.partner is None else [f"s{cause.partner}"]
        yield (
            cause.rate / (scenario.run.size if partner else 1),
            actor + partner,
            actor * 2 * cause.is_birth + partner,
        )


def founders(scenario):
    return {
        f"s{i}": count
        for i, count in enumerate(scenario.community.initial_counts(scenario.run.size).tolist())
    }


def rebop_seconds(scenario, replicates, sparse, given=None):
    """Its compiled core alone: building its xarray result would weigh on the short runs."""
    system = rebop.Gillespie()
    for reaction in given or reactions(scenario):
        system.add_reaction(*reaction)
    system.gillespie.set_init(founders(scenario))
    started = time.perf_counter()
    for seed in range(replicates):
        system.gillespie.run(
            scenario.run.until, scenario.run.samples - 1, params={}, seed=seed, sparse=sparse
        )
    return time.perf_counter() - started


def batss_seconds(scenario, given):
    """Of one replicate. Its end is checked against the equations, since it takes the rates by another convention."""
    import batss

    size, until = scenario.run.size, scenario.run.until
    species = dict(zip(founders(scenario), batss.species(" ".join(founders(scenario))), strict=True))

    def side(names):
        return reduce(add, map(species.get, names)) if names else None

    rules = [(side(left) >> side(right)).k(rate * size ** (len(left) - 1)) for rate, left, right in given]
    start = {species[name]: count for name, count in founders(scenario).items()}
    simulation = batss.Simulation(start, rules, volume=size, seed=1)
    started = time.perf_counter()
    simulation.run(until, until / (scenario.run.samples - 1), timer=False)
    seconds = time.perf_counter() - started
    expected = solve(scenario.community, until=until).density[-1]
    assert np.allclose(simulation.history.iloc[-1][list(species)] / size, expected, atol=30 / size**0.5)
    return seconds


def gillespy2_seconds(scenario, replicates):
    import gillespy2

    model = gillespy2.Model(name="community")
    model.add_species(
        [gillespy2.Species(name, count, mode="discrete") for name, count in founders(scenario).items()]
    )
    for k, (rate, reactants, products) in enumerate(reactions(scenario)):
        factors = [reactants[0], f"({reactants[0]}-1)"] if reactants[1:] == reactants[:1] else reactants
        sides = [{name: side.count(name) for name in side} for side in (reactants, products)]
        model.add_reaction(
            gillespy2.Reaction(f"r{k}", *sides, propensity_function="*".join([f"{rate:.15f}", *factors]))
        )
    model.timespan(np.linspace(0, scenario.run.until, scenario.run.samples))
    solver = gillespy2.SSACSolver(model=model)
    started = time.perf_counter()
    solver.run(number_of_trajectories=replicates, seed=1)
    return time.perf_counter() - started


class TextbookAgent(mesa.Agent):
    def __init__(self, model, species):
        super().__init__(model)
        self.species = species
        model.counts[species] += 1

    def step(self):
        model = self.model
        if self.random.random() < model.births[self.species]:
            TextbookAgent(model, self.species)
            model.events += 1
        if self.random.random() < model.deaths[self.species]:
            model.counts[self.species] -= 1
            model.events += 1
            self.remove()


class TextbookModel(mesa.Model):
    """Every agent is stepped every 0.01 time units."""

    def __init__(self, community, size):
        super().__init__(rng=1)
        self.table, self.size, self.events = community.law.mass_action, size, 0
        self.counts = [0] * len(community.species)
        for species, count in enumerate(community.initial_counts(size).tolist()):
            for _ in range(count):
                TextbookAgent(self, species)

    def advance_to(self, until):
        for _ in range(round(until / 0.01)):
            oneself = np.einsum("sii->si", self.table.paired) / self.size
            rates = self.table.per_capita(np.array(self.counts) / self.size) - oneself
            self.births, self.deaths = (0.01 * rates).tolist()
            self.agents.shuffle_do("step")


# Rosenzweig-MacArthur in counts x and y, with SIZE for the size: each rate, and the species that it changes.
_SATURATING = [
    ("x", "x", 1),
    ("x * (x - 1) / (4 * SIZE)", "x", -1),
    ("x * y / (SIZE + x - 1)", "x", -1),
    ("x * y / (SIZE + x)", "y", 1),
    ("0.5 * y", "y", -1),
]


def saturating_seconds(scenario, replicates):
    """For the bundled rosenzweig-macarthur, by peer. rebop takes whatever it can as mass action, which is quicker."""
    import gillespy2
    import roadrunner

    run, size = scenario.run, round(scenario.run.size)
    reactions = [(rate.replace("SIZE", str(size)), name, step) for rate, name, step in _SATURATING]
    mass_action = {0: (1.0, ["x"], ["x", "x"]), 1: (1 / (4 * size), ["x", "x"], ["x"]), 4: (0.5, ["y"], [])}
    system, model = rebop.Gillespie(), gillespy2.Model(name="saturating")
    model.add_species([gillespy2.Species(name, size, mode="discrete") for name in "xy"])
    for k, (rate, name, step) in enumerate(reactions):
        system.add_reaction(*mass_action.get(k, (rate, [name] * (step < 0), [name] * (step > 0))))
        sides = [{name: 1} if takes else {} for takes in (step < 0, step > 0)]
        model.add_reaction(
            gillespy2.Reaction(f"r{k}", *sides, propensity_function=f"1.0 * {rate}".replace("4 *", "4.0 *"))
        )
    system.gillespie.set_init({"x": size, "y": size})
    model.timespan(np.linspace(0, run.until, run.samples))
    solver, runner = gillespy2.SSACSolver(model=model), roadrunner.RoadRunner(to_sbml(scenario))
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size = False

    def rebop_runs(sparse):
        for seed in range(replicates):
            system.gillespie.run(run.until, run.samples - 1, params={}, seed=seed, sparse=sparse)

    def roadrunner_runs():
        for _ in range(replicates):
            runner.reset()
            runner.simulate(0, run.until, run.samples)

    return {
        "rebop": min(
            min(timeit.repeat(partial(rebop_runs, sparse), number=1, repeat=3)) for sparse in (True, False)
        ),
        "GillesPy2": min(
            timeit.repeat(partial(solver.run, number_of_trajectories=replicates, seed=1), number=1, repeat=3)
        ),
        "libRoadRunner": min(timeit.repeat(roadrunner_runs, number=1, repeat=3)),
    }
