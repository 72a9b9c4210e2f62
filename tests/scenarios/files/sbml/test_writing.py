import libsbml
import numpy as np
import pytest
import roadrunner
from communities import HOSTILE

import meanfield
import scenarios

NAMES = list(HOSTILE.species)
SCENARIO = scenarios.load(HOSTILE, size=10)


def test_libsbml_finds_no_error_and_keeps_the_names():
    document = libsbml.readSBMLFromString(scenarios.to_sbml(SCENARIO))
    document.checkConsistency()
    assert document.getErrorLog().toString() == ""  # no warning either, of units or of anything else
    assert [species.getName() for species in document.getModel().getListOfSpecies()] == NAMES


def test_roadrunner_gives_our_ode_and_our_ensemble_mean():
    runner = roadrunner.RoadRunner(scenarios.to_sbml(SCENARIO))
    runner["self_excluded"] = 0
    assert np.array(runner.simulate(0, 3, 7))[:, 1:] / 10 == pytest.approx(
        meanfield.solve(HOSTILE, until=3, samples=7).density, rel=1e-4
    )
    runner.setIntegrator("gillespie")
    runner.integrator.seed, runner.integrator.variable_step_size = 1, False
    ends = []
    for _ in range(2000):
        runner.reset()
        runner["self_excluded"] = 1
        ends.append(np.array(runner.simulate(0, 3, 2))[-1, 1:])
    ours = scenarios.simulate(SCENARIO.change(engine="exact", until=3, samples=2, replicates=2000, seed=1))
    mean = ours.trajectories.query("time == 3").groupby("species")["count"].mean()[NAMES]
    assert (
        np.abs(np.mean(ends, axis=0) - mean) < 4 * np.std(ends, axis=0) / np.sqrt(1000)
    ).all()  # false alarms 1e-4
