"""Srilatha (2012): coexistence, locally and by a Lyapunov function.

Usage: python -m scenarios.scripts.host_of_prey FOLDER
"""

import sys

import pandas as pd

import analysis
import meanfield
import scenarios

scenario = scenarios.load("host-of-prey", engine="exact", size=1000, seed=1)
community = scenario.community
results = analysis.state_results(community, disturbed=["E16"])
if proof := meanfield.certificate(community):
    results["weights"] = pd.DataFrame({"species": community.species, "weight": proof.weights})
    results["lyapunov"] = analysis.plot(analysis.compare(scenarios.simulate(scenario)), "lyapunov")
analysis.save(sys.argv[1], results)
