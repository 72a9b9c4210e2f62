"""Srilatha (2012): coexistence, locally and by a Lyapunov function.

Usage: python -m scenarios.scripts.host_of_prey [FOLDER]
"""

from argparse import ArgumentParser

import pandas as pd

import analysis
import meanfield
import scenarios

parser = ArgumentParser(description=__doc__)
parser.add_argument("folder", nargs="?", default="host_of_prey")
folder = parser.parse_args().folder

scenario = scenarios.load("host-of-prey", engine="exact", size=1000, seed=1)
community = scenario.community
results = analysis.state_results(community, disturbed=["E16"])
if proof := meanfield.certificate(community):
    results["weights"] = pd.DataFrame({"species": community.species, "weight": proof.weights})
    results["lyapunov"] = analysis.plot(analysis.compare(scenarios.simulate(scenario)), "lyapunov")
analysis.save(folder, results)
