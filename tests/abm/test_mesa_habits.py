"""What Mesa's tutorial and examples teach either keeps the census right, or is refused with what to write."""

import copy
import math
import pickle
from collections import Counter

import mesa
import numpy as np
import pytest
from communities import PAIR
from mesa.discrete_space import FixedAgent
from scipy import stats

from abm import CommunityModel, Individual, Space
from meanfield import Community, InputError
from scenarios import load, open_run, simulate

GRID = Space(width=4, height=3)
IDLE = Community(["x", "y"], [0, 0], np.zeros((2, 2)), initial=[1, 0])
everywhere = pytest.mark.parametrize("space", [None, GRID], ids=["mixed", "grid"])


def model_of(agent=Individual, **settings):
    return CommunityModel(PAIR, **{"size": 40, "rng": 1, "agent": agent, "record": True} | settings)


def check_books(model):
    """Our counts, Mesa's agents, the cells and the table of lives all tell the same story, now and later."""
    for _ in range(2):
        model.step()
        individuals = model.agents.select(agent_type=Individual)
        assert Counter(individuals.get("species")) == +Counter(model.counts)
        assert model.individuals()["death_time"].isna().sum() == len(individuals) == model.population
        if model.grid:
            in_cells = {agent: cell for cell in model.grid.all_cells for agent in cell.agents}
            assert in_cells == {agent: agent.cell for agent in model.agents}
            partners = {
                agent: cell
                for population in model._populations.values()
                for cell, members in population.by_cell.items()
                for agent in members
            }
            assert partners == {agent: agent.cell for agent in individuals}


@pytest.mark.parametrize(
    "move",
    [
        lambda agent: setattr(agent, "cell", agent.cell.neighborhood.select_random_cell()),
        lambda agent: agent.move_to(agent.model.grid.all_cells.select_random_cell()),
        lambda agent: agent.move_relative((0, 1)),
        lambda agent: setattr(agent, "cell", agent.cell),
    ],
)
def test_every_way_of_moving(move):
    class Mover(Individual):
        def hop(self, destination):
            move(self)

    model = model_of(Mover, space=GRID)
    model.agents.shuffle_do(move)
    model.advance_to(2)
    check_books(model)


@everywhere
@pytest.mark.parametrize(
    "make",
    [
        lambda model: [Individual(model, "prey") for _ in range(50)],
        lambda model: Individual.create_agents(model, 50, "prey"),
        lambda model: Individual.create_agents(
            model, 50, species=["prey"] * 50, parent=next(iter(model.agents))
        ),
    ],
)
def test_agents_that_a_user_makes_are_counted_and_act(make, space):
    model = model_of(space=space)
    made = list(make(model))
    assert model.counts["prey"] == 40 + 50
    check_books(model)
    model.advance_to(3)
    assert {agent.birth_cause for agent in made} == {"added"}
    assert sum(agent.alive for agent in made) < 10


def test_agents_can_be_made_in_chosen_cells():
    model = CommunityModel(IDLE, size=1, space=Space(width=4, height=3, movement=0), record=True)
    cells = model.random.choices(model.grid.all_cells.cells, k=7)
    made = Individual.create_agents(model, 7, "y", cell=cells)
    check_books(model)
    assert made.get("cell") == cells


@everywhere
@pytest.mark.parametrize(
    "remove",
    [lambda model: model.agents.select(at_most=20).do("remove"), lambda model: model.remove_all_agents()],
)
def test_every_way_of_removing(remove, space):
    model = model_of(space=space)
    remove(model)
    assert model.counts["prey"] in (0, 20)
    assert ("prey" in model.extinction_times) == (model.counts["prey"] == 0)
    check_books(model)


class Forager(Individual):
    """In the manner of Mesa's wolves and sheep."""

    step_interval = 0.25
    mark = "none"

    def __init__(self, model, species, parent=None):
        super().__init__(model, species, parent)
        self.energy = self.random.randrange(4)
        self.home = self.cell

    def step(self):
        self.energy -= 1
        if self.model.grid:
            self.cell = self.cell.neighborhood.select_random_cell()
            for other in self.cell.agents:
                if (self.species, other.species) == ("predator", "prey") and self.random.random() < 0.05:
                    other.remove()
                    self.energy, self.mark = 3, "fed"
        if self.energy < -5:
            self.die("starvation")
            self.give_birth("last effort")


@everywhere
def test_a_step_may_move_kill_and_breed(space):
    model = model_of(Forager, space=space)
    model.advance_to(2)
    check_books(model)
    assert "last effort" in set(model.individuals()["birth_cause"])


@pytest.mark.parametrize("samples", [2, 8, 101])
def test_steps_come_at_their_own_interval_whatever_the_outputs(samples):
    class Ticking(Individual):
        step_interval = 0.1
        ticks = stages = 0

        def step(self):
            self.ticks += 1

        def advance(self):
            self.stages += self.ticks

    run = simulate(load(IDLE, size=3, until=0.7, samples=samples, replicates=1), agent=Ticking)
    assert run.individuals[["ticks", "stages"]].to_numpy().tolist() == [[7, 28]] * 3


def test_a_model_with_its_own_step_calls_the_agents_itself():
    class Ticking(Individual):
        ticks = 0

        def step(self):
            self.ticks += 1

    class Own(CommunityModel):
        def step(self):
            super().step()
            self.agents.shuffle_do("step")

    model = Own(IDLE, size=2, until=0.5, agent=Ticking)
    model.run_model()
    assert model.agents.get("ticks") == [5, 5]


def test_each_class_in_a_mixture_follows_its_own_rules():
    """Exponential lifetimes at two rates; false alarms 1e-4 each."""

    class Frail(Individual):
        max_rate_factor = 3

        def rate_factor(self, cause, partner):
            return 3

    class Immortal(Individual):
        def die_naturally(self):
            pass

    model = CommunityModel(Community(["x"], [-1], [[0]]), size=500, rng=1)
    plain = list(model.agents)
    model.advance_to(0.5)
    frail, immortal = list(Frail.create_agents(model, 500, "x")), Immortal.create_agents(model, 5, "x")
    model.advance_to(30)
    assert set(model.agents) == set(immortal)
    for group, mean in ((plain, 1), (frail, 1 / 3)):
        ages = [agent.age for agent in group]
        assert (
            stats.kstest(ages, "expon", (0, mean)).pvalue
            > 1e-4
            > stats.kstest(ages, "expon", (0, 1.5 * mean)).pvalue
        )


def test_other_mesa_agents_may_share_the_grid():
    class Grazer(Individual):
        def breed(self):
            FixedAgent(self.model).cell = self.cell
            super().breed()

    check_books(model_of(Grazer, space=GRID))
    run = simulate(load(PAIR, size=20, until=1, replicates=1, seed=1, space=GRID), agent=Grazer)
    assert run.grid["count"].sum() == run.trajectories["count"].tail(2).sum()


def test_die_may_be_overridden_with_or_without_the_killer():
    class Short(Individual):
        def die(self, cause):
            super().die(cause)

    class Long(Individual):
        def die(self, cause, killer=None):
            self.saw_killer = killer is not None
            super().die(cause, killer)

    tables = []
    for agent in (Individual, Short, Long):
        model = model_of(agent)
        model.advance_to(2)
        tables.append(model.individuals())
    assert tables[0].equals(tables[1])
    assert tables[2]["saw_killer"].sum() == tables[0]["killer_id"].count() > 0


@everywhere
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_a_copy_goes_on_exactly_as_its_original(duplicate, space):
    original = model_of(Forager, space=space, until=2, agent_reporters={"energy": "energy"})
    if space:
        original.grid.create_property_layer("grass", default_value=1.0)
        original.grid[1, 2].grass = 7
    for _ in range(7):
        original.step()
    twin = duplicate(original)
    twin.run_model()
    assert original.now == pytest.approx(0.7)
    original.run_model()
    assert twin.individuals().equals(original.individuals())
    assert twin.datacollector.get_agent_vars_dataframe().equals(
        original.datacollector.get_agent_vars_dataframe()
    )
    check_books(twin)
    if space:
        assert twin.grid[1, 2].grass == 7
        assert {agent.home for agent in twin.agents} <= {None, *twin.grid.all_cells}


@pytest.mark.parametrize(
    "seeding", [{"rng": np.int64(3)}, {"seed": 3}, {"seed": np.uint32(3)}, {"seed": "3"}]
)
def test_every_spelling_of_a_seed_is_the_same_seed(seeding):
    models = [CommunityModel(PAIR, until=1, **each) for each in ({"rng": 3}, seeding)]
    for model in models:
        model.run_model()
    assert models[0].individuals().equals(models[1].individuals())


def test_batch_run_takes_an_array_of_seeds():
    seeds = np.arange(3)
    fixed = {"community": PAIR, "until": 0.5}
    if hasattr(mesa.Model, "run_for"):
        rows = mesa.batch_run(
            CommunityModel, fixed, rng=seeds, display_progress=False, data_collection_period=1
        )
    else:
        rows = mesa.batch_run(
            CommunityModel, fixed | {"rng": seeds}, display_progress=False, data_collection_period=1
        )
    alone = CommunityModel(PAIR, rng=2)
    alone.advance_to(0.3)
    (row,) = [row for row in rows if row["rng"] == 2 and math.isclose(row["time"], 0.3)]
    assert row["prey"] == alone.counts["prey"]


def test_traits_reach_the_data_collector_and_the_stored_lives(tmp_path):
    reporters = {"model_reporters": {"energy": lambda model: sum(model.agents.get("energy"))}}
    model = model_of(
        Forager, agent_reporters={"energy": "energy", "old": lambda agent: agent.age > 1}, **reporters
    )
    model.step()
    by_agent = model.datacollector.get_agent_vars_dataframe().groupby("Step")["energy"].sum()
    assert list(by_agent) == list(model.datacollector.get_model_vars_dataframe()["energy"])
    simulate(load(PAIR, size=60, until=2, replicates=1, seed=1, space=GRID), agent=Forager, out=tmp_path)
    lives = open_run(tmp_path).individuals
    assert (lives["energy"].dtype, set(lives["mark"]), "home" in lives) == (np.int64, {"none", "fed"}, False)


class Stepper(Individual):
    def step(self):
        pass


class WithOtherArguments(Individual):
    def __init__(self, model, energy):
        super().__init__(model, "prey")


class WithoutSuper(Individual):
    def __init__(self, model, species, parent=None):
        pass


def someone(model):
    return next(iter(model.agents))


def set_for_all(model, name, value):
    """Holds the model meanwhile: its agent set is weak, and empties if the model is collected."""
    model.agents.set(name, value)


@pytest.mark.parametrize(
    ("habit", "advice"),
    [
        (lambda: model_of(Stepper), "Set step_interval"),
        (lambda: model_of(WithOtherArguments), "must take"),
        (lambda: model_of(WithoutSuper), "must call super"),
        (lambda: model_of(mesa.Agent), "subclass of abm.Individual"),
        (lambda: model_of(seed=2), "not both"),
        (lambda: model_of(model_reporters={"prey": "now"}), "another name"),
        (lambda: Individual(model_of(), "pray"), "Did you mean 'prey'"),
        (lambda: set_for_all(model_of(), "species", "predator"), "make a new one"),
        (lambda: someone(model_of()).move_relative((0, 1)), "give it a Space"),
        (lambda: someone(model_of(space=GRID)).move_to((0, 1)), r"such as grid\[0, 0\]"),
        (lambda: someone(model_of(space=GRID)).move_to(model_of(space=GRID).grid[0, 0]), "one of model.grid"),
        (lambda: set_for_all(model_of(space=GRID), "cell", None), "remove"),
    ],
)
def test_what_cannot_work_says_what_to_write(habit, advice):
    with pytest.raises(InputError, match=advice):
        habit()


def test_an_older_grids_method_names_its_successor():
    with pytest.raises(AttributeError, match=r"write agent\.cell = "):
        model_of(space=GRID).grid.move_agent(None, (0, 0))


@pytest.mark.parametrize(
    "take_out", [lambda model: model.agents.discard, lambda model: model.deregister_agent]
)
def test_changing_the_models_own_agent_set_is_noticed(take_out):
    model = model_of()
    take_out(model)(someone(model))
    with pytest.raises(InputError, match=r"call agent\.remove"):
        model.step()


@pytest.mark.skipif(not hasattr(mesa.Model, "schedule_event"), reason="this Mesa has no scheduled events")
def test_scheduled_events_run_through_steps_and_are_never_dropped():
    model = model_of()
    model.schedule_event(model.remove_all_agents, at=3)
    model.run_for(4)
    assert (model.population, model.now) == (0, pytest.approx(0.4))
    model.schedule_event(model.remove_all_agents, after=3)
    with pytest.raises(InputError, match="step_interval"):
        model.advance_to(1)


def test_mesas_lists_are_the_same_whenever_they_are_first_asked_for():
    early, late = (CommunityModel(PAIR, size=30, rng=3) for _ in range(2))
    held = early.agents
    for model in (early, late):
        model.advance_to(2)
    lists = [late.agents, late.agents_by_type[Individual]]
    for model in (early, late):
        model.advance_to(3)
    numbers = [agent.unique_id for agent in held]
    assert [[agent.unique_id for agent in each] for each in lists] == [numbers, numbers]
    assert numbers == late.individuals()["id"].tolist()
    assert max(numbers) > 2 * len(numbers)

    unseen = CommunityModel(PAIR, size=30, rng=3)
    unseen.remove_all_agents()
    assert unseen.population == 0
    CommunityModel.remove_all_agents(late)  # as a subclass may call it
    assert late.population == 0
