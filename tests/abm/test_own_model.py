"""A model class, a class for each species, `agent.NAME` and reporters."""

import math
import warnings

import mesa
import numpy as np
import pandas as pd
import pytest
from communities import PAIR
from scipy import stats

import syneco
from abm import CommunityModel, Individual, Space
from abm.individual_rules import RULE_NAMES
from abm.own_rules.slips import slips
from meanfield import Community, InputError
from scenarios import load, open_run, simulate

IDLE = Community(["x", "y"], [0, 0], np.zeros((2, 2)))
SMALL = load(PAIR, size=20, until=1, samples=6, replicates=3, seed=1)


class Culling(CommunityModel):
    """One x is taken before each half unit of time, and one y after it."""

    def __init__(self, community, **kwargs):
        super().__init__(community, interval=0.5, **kwargs)
        self.taken = 0
        self.datacollector = mesa.DataCollector({"taken": "taken", "time": "steps"})

    def step(self):
        self.take("x")
        super().step()
        self.take("y")
        self.running = False

    def take(self, species):
        next(agent for agent in self.agents if agent.species == species).die("cull")
        self.taken += 1


@pytest.mark.parametrize("samples", [2, 5, 9, 12])
def test_a_models_own_steps_come_at_its_interval_whatever_the_outputs(samples):
    run = simulate(load(IDLE, size=10, until=2, samples=samples, replicates=1), model_class=Culling)
    counts = run.trajectories.pivot(index="time", columns="species", values="count")
    assert list(counts["x"]) == [10 - math.ceil(2 * time) for time in counts.index]
    assert list(counts["y"]) == [10 - math.floor(2 * time) for time in counts.index]
    assert list(run.model_vars.columns) == ["replicate", "time", "taken", "reported_time"]
    assert list(run.model_vars["taken"]) == list(20 - counts.sum(axis=1))
    assert (run.rules, run.replicates["end_time"].item()) == ("Culling", 2)


@pytest.mark.parametrize("space", [None, Space(width=3, height=2)])
def test_a_class_or_a_reporter_that_changes_nothing_keeps_the_numbers(space):
    class Stepping(CommunityModel):
        def step(self):
            super().step()

    scenario = SMALL.change(space=space)
    for own in (
        {"model_class": Stepping},
        {"agent": {"prey": Individual}},
        {"agent_reporters": {"age": "age"}},
    ):
        assert simulate(scenario, **own).trajectories.equals(simulate(scenario).trajectories)


def test_a_harvest_in_a_models_step_reaches_the_answer():
    """The logistic population rests at 1, and at 0.5 under this harvest."""

    class Fished(CommunityModel):
        def step(self):
            super().step()
            self.agents.select(lambda _: self.random.random() < 1 - math.exp(-0.5 * self.interval)).do(
                "remove"
            )

    run = simulate(
        load(Community(["fish"], [1], [[-1]]), size=200, until=12, replicates=20, seed=1), model_class=Fished
    )
    comparison = syneco.compare(run)
    assert (comparison.equations.answer, comparison.verdict) == ("fail", "differs")
    assert comparison.species["mean"].item() == pytest.approx(0.5, abs=0.08)  # over five standard errors


def test_each_species_keeps_its_class_through_births_transfers_and_arrivals():
    class Healthy(Individual):
        kind = "healthy"

    class Sick(Individual):
        kind = "sick"

    epidemic = syneco.from_equations(
        {"S": "0.5 + 0.1*S - 2*S*I - 0.5*S", "I": "2*S*I - I", "R": "I"},
        reading={"link": True},
        interventions=[{"at": 1, "add": {"I": 0.5}}],
    )
    lives = simulate(
        load(epidemic, size=30, until=2, replicates=1, seed=1),
        agent={"S": Healthy, "I": Sick},
        agent_reporters={"kind": "kind"},
    )
    assert {"immigration", "natural", "I eats S", "I to R", "intervention"} <= set(
        lives.individuals["birth_cause"]
    )
    kinds = lives.agent_vars[["species", "kind"]].fillna("none").drop_duplicates()
    assert sorted(map(tuple, kinds.to_numpy())) == [("I", "sick"), ("R", "none"), ("S", "healthy")]


class Hardy(Individual):
    frailty = 1.0
    litter = 2

    def __init__(self, model, species, parent=None):
        self.saw = self.frailty
        super().__init__(model, species, parent)
        self.young = len(range(self.litter))

    def rate_factor(self, cause, partner):
        return self.frailty


def test_a_rules_parameter_is_swept_and_the_class_is_left_alone(tmp_path):
    """Survival to t = 1 is binomial with the chance exp(-frailty); false alarms 1e-4 at each point."""
    scenario = load(Community(["x"], [-1], [[0]]), size=500, until=1, samples=2, replicates=4, seed=1)
    scenario = scenario.change({"agent.litter": 3}, sweep={"agent.frailty": [0.2, 0.6]})
    simulate(scenario, agent=Hardy, agent_reporters={"saw": "saw", "young": "young"}, out=tmp_path)
    run = open_run(tmp_path)
    alive = run.trajectories.query("time == 1").groupby("point")["count"].sum()
    for count, frailty in zip(alive, (0.2, 0.6), strict=True):
        right, wrong = (
            stats.binomtest(count, 2000, math.exp(-rate)).pvalue for rate in (frailty, 1.5 * frailty)
        )
        assert right > 1e-4 > wrong
    assert run.agent_vars[["point", "saw", "young"]].drop_duplicates().to_numpy().tolist() == [
        [0, 0.2, 3],
        [1, 0.6, 3],
    ]
    assert (Hardy.frailty, Hardy.litter, run.scenario.agent_parameters) == (1, 2, {"agent.litter": 3})


def test_a_species_called_agent_keeps_its_parameters():
    scenario = load(Community(["agent"], [1], [[-1]])).change({"agent.growth": 2, "agent.frailty": 0.5})
    assert (scenario.community.growth[0], scenario.agent_parameters) == (2, {"agent.frailty": 0.5})


@pytest.mark.parametrize("workers", [1, 2])
def test_reporters_are_tidy_tables_that_agree_with_the_counts(workers, tmp_path):
    reporters = {
        "model_reporters": {
            "all": "population",
            "late": lambda model: model.now if model.now > 0.5 else None,
            "counts": lambda model: list(model.counts.values()),
        },
        "agent_reporters": {"old": lambda agent: agent.age > 0.3},
    }
    run = simulate(SMALL, out=tmp_path, workers=workers, **reporters)
    counts = run.trajectories.set_index(["replicate", "time", "species"])["count"]
    of_agents, of_model = (pd.read_parquet(tmp_path / name) for name in ("agent_vars", "model_vars"))
    assert (
        of_agents.groupby(["replicate", "time", "species"]).size().to_dict() == counts[counts > 0].to_dict()
    )
    assert list(of_model["all"]) == list(counts.groupby(["replicate", "time"]).sum())
    assert list(of_model["late"].isna()) == list(of_model["time"] < 0.5)
    assert of_model["counts"][0] == str(list(counts[0, 0]))
    assert not of_agents.query("time < 0.3")["old"].any()
    assert run.rules is None

    assert len(simulate(SMALL.change(replicates=4), out=tmp_path, **reporters).model_vars) == 4 * 6
    with pytest.raises(InputError, match="different reporters"):
        simulate(SMALL.change(replicates=5), out=tmp_path)
    reporters["agent_reporters"]["old"] = lambda agent: agent.age > 0.5
    with pytest.raises(InputError, match="reporters have changed"):
        simulate(SMALL.change(replicates=5), out=tmp_path, **reporters)


def test_agent_reporters_are_bounded_with_a_notice(monkeypatch, caplog):
    monkeypatch.setattr("abm.engines.agents._MOST_AGENT_ROWS", 250)
    run = simulate(load(IDLE, size=10, samples=6, replicates=4), agent_reporters={"age": "age"})
    assert (set(run.agent_vars["replicate"]), "first 2 of 4 replicates" in caplog.text) == ({0, 1}, True)


def test_founders_and_arrivals_know_their_cells():
    class Settler(Individual):
        def __init__(self, model, species, parent=None):
            super().__init__(model, species, parent)
            self.home = self.cell

    # Immigrants come only to cells that hold an x.
    community = syneco.from_equations({"x": "0", "y": "x/(0.001 + x)"}, initial=[0.1, 0])
    model = CommunityModel(
        community, size=30, agent=Settler, space=Space(width=4, height=4, movement=0), rng=1
    )
    model.advance_to(5)
    homes = {name: {each.home for each in model.agents if each.species == name} for name in "xy"}
    assert all(agent.home is agent.cell is not None for agent in model.agents)
    assert homes["x"] == homes["y"]


def test_batch_run_ends_at_the_end_time():
    rows = mesa.batch_run(CommunityModel, {"community": PAIR, "until": 1, "seed": 2}, display_progress=False)
    alone = CommunityModel(PAIR, until=1, rng=2)
    alone.run_model()
    assert [(row["time"], row["prey"]) for row in rows] == [(1, alone.counts["prey"])]
    assert alone.steps == 10


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("be_hunted", "be_hunted_by"),
        ("hunted_by", "be_hunted_by"),
        ("beHuntedBy", "be_hunted_by"),
        ("feed", "feed_on"),
        ("die_natural", "die_naturally"),
        ("compete", "compete_with"),
        ("on_breed", "breed"),
        ("rate_factors", "rate_factor"),
        *(
            (name, None)
            for name in ("hide", "grow", "be_shy", "hunt", "is_adult", "speed", "stop", "diet", "hope")
        ),
    ],
)
def test_a_method_near_a_rule_is_named(name, meant):
    found = slips(type("Own", (Individual,), {name: lambda self: None}), RULE_NAMES)
    assert [each.rpartition("mean ")[2] for each in found] == [f"{meant}?"] * bool(meant)


def test_a_slip_warns_once_and_a_helper_never():
    class Slipped(Individual):
        max_rate_factr = 2

        def be_hunted(self, predator):
            pass

    class Helped(Individual):
        def breed(self):
            self.feed()

        def feed(self):
            pass

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for agent in (Slipped, Helped):
            simulate(SMALL, agent=agent)
    assert [str(each.message).split()[0] for each in caught] == [
        "Slipped.be_hunted",
        "Slipped.max_rate_factr",
    ]


class ThroughTheClass(Individual):
    frailty = 1

    def rate_factor(self, cause, partner):
        return ThroughTheClass.frailty


class Deaf(CommunityModel):
    def __init__(self, community, **kwargs):
        super().__init__(community, **kwargs | {"size": 7})


class Unseeded(CommunityModel):
    def __init__(self, community, rng=None, **kwargs):
        super().__init__(community, **kwargs)


class Narrow(CommunityModel):
    def __init__(self, width=5):
        super().__init__(PAIR)


class Stuck(CommunityModel):
    def step(self):
        pass


@pytest.mark.parametrize(
    ("changes", "own", "advice"),
    [
        ({}, {"model_class": mesa.Model}, "subclass of abm.CommunityModel"),
        ({}, {"model_class": Deaf}, "does not keep the size"),
        ({}, {"model_class": Unseeded}, "does not keep the seed"),
        ({}, {"model_class": Narrow}, "pass both on"),
        ({}, {"model_class": Stuck}, r"call super\(\).step"),
        ({"engine": "exact"}, {"model_class": Stuck}, "needs engine 'agents'"),
        ({"engine": "exact"}, {"model_reporters": {"n": "population"}}, "a reporter of your own needs"),
        ({}, {"agent": {"pray": Hardy}}, "Did you mean 'prey'"),
        ({"agent.frailty": 1}, {}, "no class is given"),
        ({"agent.frailtey": 1}, {"agent": Hardy}, "Did you mean 'agent.frailty'"),
        ({"agent.frailty": 0.5}, {"agent": ThroughTheClass}, "as in self.frailty"),
        ({}, {"model_reporters": {"n": "populaton"}}, "Did you mean 'population'"),
        ({}, {"agent_reporters": {"age": "agee"}}, "Did you mean 'age'"),
        ({}, {"agent_reporters": {"age": 3}}, "a function or an attribute"),
    ],
)
def test_what_would_mislead_is_refused(changes, own, advice):
    with pytest.raises(InputError, match=advice):
        simulate(SMALL.change(changes), **own)
