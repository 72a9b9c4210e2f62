"""The stability experiment for all five models.

Usage: python -m analysis.scripts.stability FOLDER
"""

import sys

import analysis
import scenarios

for name in ("host-of-predator", "mutual-hosts", "host-of-prey", "predatory-hosts", "dependent-prey"):
    scenario = scenarios.load(name, engine="exact", size=1000, replicates=400, seed=1)
    table = analysis.stability_experiment(scenario)
    analysis.save(sys.argv[1], {name: table, f"{name}-stability": analysis.plot(table)})
