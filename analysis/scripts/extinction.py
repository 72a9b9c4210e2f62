"""Time to the first extinction against size, where the ODE is globally stable.

Usage: python -m analysis.scripts.extinction [FOLDER]
"""

from argparse import ArgumentParser

import matplotlib.pyplot as plt
import pandas as pd

import analysis
import meanfield
import scenarios

parser = ArgumentParser(description=__doc__)
parser.add_argument("folder", nargs="?", default="extinction")
folder = parser.parse_args().folder

rows = []
for size in (6, 10, 16, 24, 32, 40):
    exact = meanfield.first_extinction(scenarios.load("stochastic-extinction").community, size=size).mean_time
    scenario = scenarios.load(
        "stochastic-extinction", engine="exact", size=size, until=10 * exact, samples=2, seed=size
    )
    first_loss = analysis.extinction_summary(scenarios.simulate(scenario)).iloc[-1]
    rows.append({"size": size, "master_equation": exact} | first_loss.to_dict())
table = pd.DataFrame(rows)
figure, ax = plt.subplots(figsize=(6, 3.7), layout="constrained")
ax.plot(table["size"], table["master_equation"], color="grey", label="master equation")
spread = [table["mean"] - table["mean_low"], table["mean_high"] - table["mean"]]
ax.errorbar(
    table["size"], table["mean"], spread, fmt="o", ms=4, color="black", label="simulated, 95% interval"
)
ax.set(yscale="log", xlabel="size", ylabel="mean time to the first extinction")
ax.legend()
analysis.save(folder, {"extinction": table, "extinction_time": figure})
