"""Ravindra Reddy: the six states with two species washed out.

Usage: python -m scenarios.scripts.host_of_predator FOLDER
"""

import sys

import meanfield
from analysis import papers, save

community = meanfield.model("host-of-predator")
save(
    sys.argv[1],
    papers.state_tables(community) | papers.perturbations(community, [f"E{k}" for k in range(6, 12)]),
)
