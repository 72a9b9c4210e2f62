"""Hari Prasad and Pattabhi Ramacharyulu (2013): the states, and figures 2 to 13 by RK4.

Usage: python -m scenarios.scripts.predatory_hosts [FOLDER]
"""

from argparse import ArgumentParser

import pandas as pd

import analysis
import meanfield
import scenarios

parser = ArgumentParser(description=__doc__)
parser.add_argument("folder", nargs="?", default="predatory_hosts")
folder = parser.parse_args().folder

results = analysis.state_results(meanfield.model("predatory-hosts"))
reversals = {}
for figure in range(2, 14):
    community = scenarios.load(f"predatory-hosts-fig{figure}").community
    solution = meanfield.solve(community, until=4, samples=401, method="rk4", step=0.01)
    results[f"figure_{figure}"] = analysis.plot(solution)
    reversals[figure] = solution.reversals
results["reversals"] = pd.concat(reversals, names=["figure"]).reset_index(level=0)
analysis.save(folder, results)
