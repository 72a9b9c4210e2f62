"""Seshagiri Rao and Pattabhi Ramacharyulu (2010): all six states and the threshold diagrams.

Usage: python -m scenarios.scripts.dependent_prey [FOLDER]
"""

from argparse import ArgumentParser

import numpy as np

import analysis
import meanfield

parser = ArgumentParser(description=__doc__)
parser.add_argument("folder", nargs="?", default="dependent_prey")
folder = parser.parse_args().folder

community = meanfield.model("dependent-prey")
results = analysis.state_results(community, disturbed=[f"E{k}" for k in range(1, 7)])
for name, highest in {"c": 1, "k3": 6, "p": 0.5, "k2": 15}.items():
    diagram = meanfield.threshold(
        community, {name: np.linspace(highest / 20, highest, 20), "e1": np.linspace(0, 2, 21)}
    )
    results[f"boundary_e1_{name}"] = diagram.boundaries
    results[f"threshold_e1_{name}"] = analysis.plot(diagram)
analysis.save(folder, results)
