"""The Discrete Stochastic Models Test Suite (Evans, Gillespie and Wilkinson 2008), run from its own SBML files.

Usage: python benchmarks/dsmts.py FOLDER [ENGINE [REPLICATES]]

ENGINE may also be `steps` or `blocks`, which forces that method of `fast` on.

FOLDER holds NAME.xml and NAME.csv for each case, the second with the exact mean and sd of each species by time.
The suite asks that Z lies within 3 and Y within 5, and expects a stray miss. Values at neighbouring times are
strongly correlated, so a stray miss comes as a run of them. A case with any miss is therefore simulated once more
with the next seed, and passes only if no number misses on the same side in both.
"""

import runpy
import sys
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd

import scenarios
from meanfield import InputError

FORCING = runpy.run_path(str(Path(__file__).parents[1] / "tests/support/forcing.py"))
BOUNDS = np.array([3, 5])[:, None, None]


def scores(path, exact, engine, replicates, seed):
    """Z and Y by time and species. Where the exact sd is 0, any deviation counts as infinite."""
    scenario = scenarios.load(
        path, engine=engine, until=exact.index[-1], samples=len(exact), replicates=replicates, seed=seed
    )
    run = scenarios.simulate(scenario)
    names = [column.removesuffix("-mean") for column in exact if column.endswith("-mean")]
    counts = run.trajectories.pivot_table("count", ["time", "replicate"], "species")[names]
    counts = counts.to_numpy().reshape(len(exact), replicates, len(names))
    mean, sd = (exact[[f"{name}-{moment}" for name in names]].to_numpy() for moment in ("mean", "sd"))
    deviations = counts - mean[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        z = np.sqrt(replicates) * deviations.mean(axis=1) / sd
        y = np.sqrt(replicates / 2) * ((deviations**2).mean(axis=1) / sd**2 - 1)
    return np.nan_to_num([z, y], posinf=np.inf, neginf=-np.inf)


def judged(path, engine, replicates):
    exact = pd.read_csv(path.with_suffix(".csv"), index_col="time")
    try:
        first = scores(path, exact, engine, replicates, seed=1)
    except InputError as refusal:
        return False, f"refused: {refusal}"
    misses = np.sign(first) * (np.abs(first) > BOUNDS)
    summary = f"largest |Z| {np.abs(first[0]).max():.2f}, |Y| {np.abs(first[1]).max():.2f}"
    if not misses.any():
        return True, summary
    second = scores(path, exact, engine, replicates, seed=2)
    repeated = np.count_nonzero(misses * second > BOUNDS)
    return not repeated, f"{summary}; {np.count_nonzero(misses)} misses, of which {repeated} repeat"


if __name__ == "__main__":
    folder, engine, replicates = [*sys.argv[1:], *[None, "exact", 10_000][len(sys.argv) - 1 :]]
    if folder is None:
        sys.exit(__doc__)
    passed, cases = 0, sorted(Path(folder).glob("*.xml"))
    for case in cases:
        is_method = engine in FORCING["METHODS"]
        with FORCING["forced"](engine) if is_method else nullcontext():
            passes, summary = judged(case, "fast" if is_method else engine, int(replicates))
        passed += passes
        print(f"{case.stem} {'passes' if passes else 'FAILS'}: {summary}", flush=True)
    print(f"{passed} of {len(cases)} pass")
