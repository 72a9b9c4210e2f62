"""Seshagiri Rao and Pattabhi Ramacharyulu (2010): all six states and the threshold diagrams.

Usage: python -m scenarios.scripts.dependent_prey FOLDER
"""

import sys

import numpy as np

import meanfield
from analysis import map_figures, papers, save

community = meanfield.model("dependent-prey")
results = papers.state_tables(community) | papers.perturbations(community, [f"E{k}" for k in range(1, 7)])
for name, highest in {"c": 1, "k3": 6, "p": 0.5, "k2": 15}.items():
    grid = {name: np.linspace(highest / 20, highest, 20).tolist(), "e1": np.linspace(0, 2, 21).tolist()}
    diagram = meanfield.threshold(community, grid)
    results |= {
        f"boundary_e1_{name}": diagram.boundaries,
        f"threshold_e1_{name}": map_figures.threshold(diagram),
    }
save(sys.argv[1], results)
