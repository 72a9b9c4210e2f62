"""Ravindra Reddy: the six states with two species washed out.

Usage: python -m scenarios.scripts.host_of_predator FOLDER
"""

import sys

import analysis
import meanfield

community = meanfield.model("host-of-predator")
analysis.save(sys.argv[1], analysis.state_results(community, disturbed=[f"E{k}" for k in range(6, 12)]))
