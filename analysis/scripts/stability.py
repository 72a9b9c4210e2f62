"""The stability experiment for all five models.

Usage: python -m analysis.scripts.stability FOLDER
"""

import sys

import analysis
import scenarios
from analysis import map_figures

for name in ("host-of-predator", "mutual-hosts", "host-of-prey", "predatory-hosts", "dependent-prey"):
    scenario = scenarios.load(name, engine="exact", size=1000, replicates=400, seed=1)
    table = analysis.stability_experiment(scenario)
    analysis.save(
        sys.argv[1],
        {name: table, f"{name}-stability": map_figures.stability(table, scenario.community.species)},
    )
