"""Quasi-cycles: the simulated autocorrelation beside linear-noise theory.

Usage: python -m analysis.scripts.noise [FOLDER]
"""

from argparse import ArgumentParser

import matplotlib.pyplot as plt
import numpy as np
import seaborn as sns

import analysis
import meanfield
import scenarios

parser = ArgumentParser(description=__doc__)
parser.add_argument("folder", nargs="?", default="noise")
folder = parser.parse_args().folder

scenario = scenarios.load("quasi-cycles", seed=1, replicates=1000)
community, settled = scenario.community, 35
theory = meanfield.stationary_noise(
    meanfield.equilibrium(community, community.species), size=scenario.run.size
)
late = scenarios.simulate(scenario).trajectories.query("time >= @settled")
wide = late.pivot(index="replicate", columns=["time", "species"], values="density")
table = theory.autocorrelation(late["time"].unique() - settled)
table["simulated"] = [np.corrcoef(wide[settled, name], wide[time, name])[0, 1] for time, name in wide.columns]
figure, ax = plt.subplots(figsize=(7, 3.7), layout="constrained")
palette = ["#0072B2", "#D55E00"]  # as in the report
sns.lineplot(table, x="lag", y="autocorrelation", hue="species", palette=palette, ax=ax)
sns.scatterplot(table, x="lag", y="simulated", hue="species", palette=palette, s=12, legend=False, ax=ax)
ax.set_title("Lines: linear noise; dots: simulated")
analysis.save(folder, {"autocorrelation": table, "quasi_cycles": figure})
