"""Ravindra Reddy: the six states with two species washed out.

Usage: python -m scenarios.scripts.host_of_predator [FOLDER]
"""

from argparse import ArgumentParser

import analysis
import meanfield

parser = ArgumentParser(description=__doc__)
parser.add_argument("folder", nargs="?", default="host_of_predator")
folder = parser.parse_args().folder

community = meanfield.model("host-of-predator")
analysis.save(folder, analysis.state_results(community, disturbed=[f"E{k}" for k in range(6, 12)]))
