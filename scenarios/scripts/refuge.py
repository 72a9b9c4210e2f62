"""A refuge: some prey are sheltered from predators, and their young mostly are too.

Usage: python -m scenarios.scripts.refuge [FOLDER]
"""

from argparse import ArgumentParser

import analysis
import scenarios
from abm import CommunityModel, Individual

parser = ArgumentParser(description=__doc__)
parser.add_argument("folder", nargs="?", default="refuge")
folder = parser.parse_args().folder

SHELTERED_SHARE = 0.3  # of those who do not inherit their place
INHERITANCE = 0.5


class Sheltering(Individual):
    sheltered: bool

    def __init__(self, model: CommunityModel, species: str, parent: Individual | None = None) -> None:
        super().__init__(model, species, parent)
        if isinstance(parent, Sheltering) and self.random.random() < INHERITANCE:
            self.sheltered = parent.sheltered
        else:
            self.sheltered = species == "prey" and self.random.random() < SHELTERED_SHARE

    def be_hunted_by(self, predator: Individual) -> None:
        if not self.sheltered:
            super().be_hunted_by(predator)

    def feed_on(self, prey: Individual) -> None:
        if not (isinstance(prey, Sheltering) and prey.sheltered):
            super().feed_on(prey)


run = scenarios.simulate(
    scenarios.load("predatory-hosts-fig4", until=3, seed=1), out=folder, agent=Sheltering
)
print(analysis.write_report(run, folder))
