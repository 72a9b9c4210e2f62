import copy
import pickle

import numpy as np
import pytest
from by_hand import CASES
from formulas import EPIDEMIC, LESLIE_GOWER, LINKED, ROSENZWEIG, SEASONAL, SIS, event
from scipy import stats

from abm import CommunityModel, Individual, Space
from meanfield import InputError, from_equations, with_events


def lives(community, until=2, **settings):
    model = CommunityModel(community, until=until, record=True, rng=1, **{"size": 40} | settings)
    model.run_model()
    assert len(model.agents) == sum(model.counts.values())
    return model.individuals().set_index("id")


def causes_in(table):
    return {
        name: (set(own["birth_cause"]) - {"founder"}, set(own["death_cause"].dropna()))
        for name, own in table.groupby("species")
    }


def test_the_terms_of_equations_have_their_causes():
    table = lives(ROSENZWEIG)
    assert causes_in(table) == {
        "prey": ({"natural"}, {"crowding", "predation"}),
        "predator": ({"feeding"}, {"natural"}),
    }
    assert set(table.query("death_cause == 'predation'")["killer_species"]) == {"predator"}
    assert causes_in(lives(CASES["immigration and a harvest"].community)) == {
        "x": ({"immigration"}, {"natural", "removal"}),
        "y": ({"flock"}, {"natural", "pair"}),
    }


@pytest.mark.parametrize("space", [None, Space(width=3, height=3)])
def test_a_linked_kill_gives_its_killer_a_child_at_that_moment(space):
    table = lives(LINKED, space=space)
    kills, births = table.query("death_cause == 'kill'"), table.query("birth_cause == 'kill'")
    assert len(kills) > 10
    assert sorted(zip(kills["death_time"], kills["killer_id"], strict=True)) == sorted(
        zip(births["birth_time"], births["parent_id"], strict=True)
    )


def test_one_who_changes_its_kind_is_the_parent_of_what_it_becomes():
    table = lives(EPIDEMIC)
    recovered = table.query("birth_cause == 'recovery'")
    assert table.loc[recovered["parent_id"], "death_time"].tolist() == recovered["birth_time"].tolist() != []


def test_rules_can_decline_terms_and_events():
    class Armoured(Individual):
        def be_hunted_by(self, predator):
            pass

        def die(self, cause):
            if cause != "kill":
                super().die(cause)

    class Vegetarian(Individual):
        def take_part(self, event):
            if event.name != "kill":
                event.happen()

    assert "predation" not in causes_in(lives(ROSENZWEIG, agent=Armoured))["prey"][1]
    for agent in (Armoured, Vegetarian):
        assert causes_in(lives(LINKED, agent=agent)) == {
            "x": ({"birth"}, {"crowding"}),
            "y": (set(), {"death"}),
        }


def test_a_rate_factor_scales_a_typed_event_and_leaves_the_others():
    """False alarms have the chance 1e-4 for each of the two numbers."""

    class Hasty(Individual):
        max_rate_factor = 3

        def rate_factor(self, cause, partner):
            return 2 if cause.kind == "leaving" else 1

    community = from_equations({"x": None, "y": "1"}, events={"leaving": event("x", x=-1)}, initial=[1, 0])
    alive = (
        lives(community, until=0.5, size=2000, agent=Hasty)
        .query("death_time.isna()")["species"]
        .value_counts()
    )
    assert (
        stats.binomtest(alive["x"], 2000, np.exp(-1)).pvalue
        > 1e-4
        > stats.binomtest(alive["x"], 2000, np.exp(-0.5)).pvalue
    )
    assert abs(alive["y"] - 1000) < 3.9 * 1000**0.5


@pytest.mark.parametrize("space", [None, Space(width=2, height=2)])
def test_a_copy_goes_on_as_its_original_does_through_an_intervention(space):
    community = with_events(SEASONAL, interventions=[{"at": 0.5, "multiply": {"x": 0.5}, "add": {"y": 0.2}}])
    model = CommunityModel(community, size=30, space=space, record=True, rng=1)
    model.advance_to(0.3)
    copies = [pickle.loads(pickle.dumps(model)), copy.deepcopy(model)]
    for each in (model, *copies):
        each.advance_to(1)
    assert [each.individuals().equals(model.individuals()) for each in copies] == [True, True]
    assert (model.individuals()["birth_cause"] == "intervention").sum() == 6
    assert set(model.individuals().query("death_cause == 'intervention'")["death_time"]) == {0.5}


class Patient(Individual):
    def __init__(self, model, species, parent=None):
        super().__init__(model, species, parent)
        self.person = self.unique_id if parent is None else parent.person

    def take_over(self, predecessor):
        self.birth_time, self.stayed = predecessor.birth_time, self.cell is predecessor._last_cell


@pytest.mark.parametrize("space", [None, Space(width=3, height=2, movement=1)])
def test_the_newcomer_of_a_transfer_has_the_place_of_the_one_who_left_and_may_keep_its_age(space):
    table = lives(SIS, size=1, agent=Patient, space=space)
    living, newcomers = table[table["death_time"].isna()], table.query("birth_cause != 'founder'")
    assert sorted(living["person"]) == list(range(1, 101))
    assert (living["age"] == 2).all()
    assert set(newcomers["birth_cause"]) == {"S to I", "I to S"}
    assert newcomers["stayed"].all()
    assert set(table.query("death_cause == 'S to I'")["killer_species"]) == {"I"}


def test_a_linked_kill_gives_birth_to_the_predators_own_child():
    table = lives(with_events(ROSENZWEIG, reading={"link": True}))
    born = table.query("birth_cause == 'predator eats prey'")
    assert set(table.loc[born["parent_id"], "species"]) == {"predator"}


def test_no_rule_can_hold_up_an_infinite_rate():
    class Immortal(Individual):
        def die(self, cause):
            pass

    with pytest.raises(InputError, match=r"infinite at t = .*a rule declines it"):
        lives(LESLIE_GOWER.starting_at([0, 1]), agent=Immortal)
