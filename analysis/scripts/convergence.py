"""The distance of single replicates from the ODE falls as size^(-1/2).

Usage: python -m analysis.scripts.convergence [FOLDER]
"""

from argparse import ArgumentParser

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns

import analysis
import scenarios

parser = ArgumentParser(description=__doc__)
parser.add_argument("folder", nargs="?", default="convergence")
folder = parser.parse_args().folder

rows = []
for size in (50, 200, 800, 3200, 12800):
    run = scenarios.simulate(
        scenarios.load("predatory-hosts-fig2", engine="exact", size=size, replicates=48, seed=size)
    )
    at_steps = analysis.compare(run).over_time
    observed = np.sqrt(((at_steps["mean"] - at_steps["ode"]) ** 2 + at_steps["sd"] ** 2).mean())
    rows.append(
        {"size": size, "observed": observed, "predicted": np.sqrt((at_steps["predicted_sd"] ** 2).mean())}
    )
table = pd.DataFrame(rows)
figure, ax = plt.subplots(figsize=(6, 3.7), layout="constrained")
sns.lineplot(table, x="size", y="predicted", color="grey", label="linear noise", ax=ax)
sns.scatterplot(table, x="size", y="observed", color="black", label="simulated", zorder=3, ax=ax)
ax.set(xscale="log", yscale="log", ylabel="root mean square distance from the ODE")
analysis.save(folder, {"convergence": table, "distance": figure})
