"""Shanker, Lakshmi Narayan and Pattabhi Ramacharyulu: the predator washed out, and case B's blow-up.

Usage: python -m scenarios.scripts.mutual_hosts FOLDER
"""

import sys

import numpy as np

import meanfield
from analysis import map_figures, papers, save, theory_figures

community = meanfield.model("mutual-hosts")
diagram = meanfield.threshold(
    community, {"a34": np.linspace(0, 2, 15).tolist(), "a43": np.linspace(0, 1, 15).tolist()}
)
case_b = meanfield.solve(meanfield.model("mutual-hosts", a34=1.5, a43=0.6), until=0.6)
runaway = {
    "case_b": theory_figures.solution(case_b),
    "blow_up_boundary": diagram.boundaries,
    "threshold": map_figures.threshold(diagram),
}
save(sys.argv[1], papers.state_tables(community) | papers.perturbations(community, ["E14"]) | runaway)
