import gc
import weakref

import mesa
import numpy as np
import pytest
from scipy import stats

import meanfield
from abm import CommunityModel, Individual, Space

SET_A = meanfield.model("predatory-hosts")


@pytest.mark.parametrize("space", [None, Space(width=3, height=3)])
def test_lives_are_consistent_and_the_dead_do_not_act(space):
    model = CommunityModel(SET_A, size=50, until=2, space=space, record=True, rng=1)
    model.run_model()
    lives = model.individuals().set_index("id")
    ends = lives["death_time"].fillna(np.inf)
    born, killed = lives.dropna(subset="parent_id"), lives.dropna(subset="killer_id")
    assert (ends[born["parent_id"]].to_numpy() > born["birth_time"]).all()
    assert (ends[killed["killer_id"]].to_numpy() > killed["death_time"]).all()
    assert set(killed["species"] + "/" + killed["killer_species"]) == {
        "prey/predator",
        "prey_host/predator_host",
    }
    assert set(lives["birth_cause"]) == {"founder", "natural", "feeding", "commensalism"}
    assert len(model.agents) == sum(model.counts.values()) == np.isinf(ends).sum()
    assert list(model.datacollector.get_model_vars_dataframe()["time"]) == pytest.approx(
        np.linspace(0, 2, 21)
    )


def test_batch_run_varies_parameters():
    class Seeded(CommunityModel):  # the Mesa versions differ in how batch_run takes a seed
        def __init__(self, rng=None, **parameters):
            super().__init__(rng=1, **parameters)

    grid = {"community": SET_A, "size": 30, "a12": [0.0, 5.0]}
    mild, harsh = mesa.batch_run(Seeded, grid, max_steps=30, display_progress=False)
    assert mild["prey"] > 20 > harsh["prey"]


def test_finished_models_are_freed():
    model = CommunityModel(SET_A, rng=1)
    model.step()
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None


class Ageing(Individual):
    max_rate_factor = 5

    def rate_factor(self, cause, partner):
        return self.age


def test_an_age_dependent_rule_keeps_time_exact():
    """A hazard equal to age gives Rayleigh lifetimes; false alarms 1e-4."""
    model = CommunityModel(
        meanfield.Community(["x"], [-1], [[0]]), size=2000, agent=Ageing, record=True, rng=1
    )
    model.advance_to(5)
    ages = model.individuals()["age"]
    assert stats.kstest(ages, "rayleigh").pvalue > 1e-4 > stats.kstest(ages, "rayleigh", (0, 1.15)).pvalue


def test_a_factor_above_its_bound_is_refused():
    class Eager(Individual):
        def rate_factor(self, cause, partner):
            return 2

    with pytest.raises(meanfield.InputError, match="max_rate_factor"):
        CommunityModel(SET_A, agent=Eager, rng=1).step()
