"""Hari Prasad and Pattabhi Ramacharyulu (2013): the states, and figures 2 to 13 by RK4.

Usage: python -m scenarios.scripts.predatory_hosts FOLDER
"""

import sys

import pandas as pd

import meanfield
import scenarios
from analysis import papers, save, theory_figures

results = papers.state_tables(meanfield.model("predatory-hosts"))
reversals = {}
for figure in range(2, 14):
    community = scenarios.load(f"predatory-hosts-fig{figure}").community
    solution = meanfield.solve(community, until=4, samples=401, method="rk4", step=0.01)
    results[f"figure_{figure}"] = theory_figures.solution(solution)
    reversals[figure] = solution.reversals
results["reversals"] = pd.concat(reversals, names=["figure"]).reset_index(level=0)
save(sys.argv[1], results)
