"""Shanker, Lakshmi Narayan and Pattabhi Ramacharyulu: the predator washed out, and case B's blow-up.

Usage: python -m scenarios.scripts.mutual_hosts [FOLDER]
"""

from argparse import ArgumentParser

import numpy as np

import analysis
import meanfield

parser = ArgumentParser(description=__doc__)
parser.add_argument("folder", nargs="?", default="mutual_hosts")
folder = parser.parse_args().folder

community = meanfield.model("mutual-hosts")
diagram = meanfield.threshold(community, {"a34": np.linspace(0, 2, 15), "a43": np.linspace(0, 1, 15)})
results = analysis.state_results(community, disturbed=["E14"])
results["case_b"] = analysis.plot(
    meanfield.solve(meanfield.model("mutual-hosts", a34=1.5, a43=0.6), until=0.6)
)
results["blow_up_boundary"] = diagram.boundaries
results["threshold"] = analysis.plot(diagram)
analysis.save(folder, results)
