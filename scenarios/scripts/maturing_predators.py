"""Predators that breed only after a maturing age.

Usage: python -m scenarios.scripts.maturing_predators [FOLDER]
"""

from argparse import ArgumentParser

import analysis
import scenarios
from abm import Individual
from meanfield import Cause

parser = ArgumentParser(description=__doc__)
parser.add_argument("folder", nargs="?", default="maturing_predators")
folder = parser.parse_args().folder

MATURING_AGE = 0.15


class MaturingPredator(Individual):
    def rate_factor(self, cause: Cause, partner: Individual | None) -> float:
        immature = self.species == "predator" and self.age < MATURING_AGE
        return 0.0 if cause.is_birth and immature else 1.0


run = scenarios.simulate(
    scenarios.load("predatory-hosts", until=5, seed=1), out=folder, agent=MaturingPredator
)
print(analysis.write_report(run, folder))
