"""The stability experiment for all five models.

Usage: python -m analysis.scripts.stability [FOLDER]
"""

from argparse import ArgumentParser

import analysis
import scenarios

parser = ArgumentParser(description=__doc__)
parser.add_argument("folder", nargs="?", default="stability")
folder = parser.parse_args().folder

for name in ("host-of-predator", "mutual-hosts", "host-of-prey", "predatory-hosts", "dependent-prey"):
    scenario = scenarios.load(name, engine="exact", size=1000, replicates=400, seed=1)
    table = analysis.stability_experiment(scenario)
    analysis.save(folder, {name: table, f"{name}-stability": analysis.plot(table)})
