"""The same stochastic law in rebop, in GillesPy2's C++ solver and in a textbook Mesa model."""

import time

import gillespy2
import mesa
import numpy as np
import rebop

from meanfield.law.causes import causes, rate_table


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


def rebop_seconds(scenario, replicates, sparse):
    """Its compiled core alone: building its xarray result would weigh on the short runs."""
    system = rebop.Gillespie()
    for reaction in reactions(scenario):
        system.add_reaction(*reaction)
    system.gillespie.set_init(founders(scenario))
    started = time.perf_counter()
    for seed in range(replicates):
        system.gillespie.run(
            scenario.run.until, scenario.run.samples - 1, params={}, seed=seed, sparse=sparse
        )
    return time.perf_counter() - started


def gillespy2_seconds(scenario, replicates):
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
        self.table, self.size, self.events = rate_table(community), size, 0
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
