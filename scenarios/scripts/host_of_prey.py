"""Srilatha (2012): coexistence, locally and by a Lyapunov function.

Usage: python -m scenarios.scripts.host_of_prey FOLDER
"""

import sys

import pandas as pd

import meanfield
import scenarios
from analysis import compare, papers, run_figures, save

scenario = scenarios.load("host-of-prey", engine="exact", size=1000, seed=1)
community = scenario.community
results = papers.state_tables(community) | papers.perturbations(community, ["E16"])
if proof := meanfield.certificate(community):
    results["weights"] = pd.DataFrame({"species": community.species, "weight": proof.weights})
    results["lyapunov"] = run_figures.lyapunov(compare(scenarios.simulate(scenario)), proof)
save(sys.argv[1], results)
