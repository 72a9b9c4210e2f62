"""How long the five papers' stable states last, and how that collapses before a threshold.

Usage: python -m analysis.scripts.persistence [FOLDER] [--effort E] [--models NAME ...] [--sizes SIZE ...]

It takes about six minutes on two cores.
"""

from argparse import ArgumentParser

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import analysis
import meanfield

MODELS = ["host-of-predator", "mutual-hosts", "host-of-prey", "predatory-hosts", "dependent-prey"]
parser = ArgumentParser(description=__doc__)
parser.add_argument("folder", nargs="?", default="persistence")
parser.add_argument("--effort", type=float, default=1.0)
parser.add_argument("--models", nargs="+", choices=MODELS, default=MODELS, help="of the table")
parser.add_argument("--sizes", nargs="+", type=int, default=[30, 100, 300], help="of the figure")
arguments = parser.parse_args()

rows = []
for name in arguments.models:
    for turnover in (0, 1):
        community = meanfield.model(name)
        community = meanfield.with_parameters(
            community, {f"{each}.turnover": turnover for each in community.species}
        )
        result = analysis.persistence(
            community, size=100, survive=1e6, risk=0.05, seed=1, effort=arguments.effort
        )
        first = result.losses.sort_values("chance").iloc[-1]
        columns = [
            "exponent",
            "method",
            "log10_mean_time",
            "log10_low",
            "log10_high",
            "viable_size",
            "viable_low",
            "viable_high",
        ]
        rows.append(
            {"model": name, "turnover": turnover, "first_lost": first["species"], "chance": first["chance"]}
            | {column: getattr(result, column) for column in columns}
        )
papers = pd.DataFrame(rows)

# The equations keep the prey of dependent-prey for as long as its mortality d1 stays below a threshold.
threshold = (
    meanfield.bifurcations(meanfield.model("dependent-prey"), {"d1": (0.2, 2.8)}).points["value"].iloc[0]
)
rows = []
for size in arguments.sizes:
    for d1 in np.arange(0.5, 2.8, 0.25):
        community = meanfield.model("dependent-prey", d1=d1)
        result = analysis.persistence(community, size=size, seed=1, effort=arguments.effort / 4)
        rows.append({"size": size, "d1": d1} | {column: getattr(result, column) for column in columns[:5]})
collapse = pd.DataFrame(rows)

figure, ax = plt.subplots(figsize=(6.5, 3.8), layout="constrained")
for size, points in collapse.groupby("size"):
    ax.plot(points["d1"], 10 ** points["log10_mean_time"], "o-", ms=4, label=f"size {size}")
    ax.fill_between(points["d1"], 10 ** points["log10_low"], 10 ** points["log10_high"], alpha=0.3)
ax.axvline(threshold, color="black", ls="--", lw=1, label="the equations lose the prey")
ax.set(yscale="log", xlabel="the prey's mortality d1", ylabel="mean time to the first loss")
ax.legend(frameon=False)
analysis.save(arguments.folder, {"papers": papers, "collapse": collapse, "collapse_before_threshold": figure})
