"""Memory over many solutions of the equations (Linux)."""

import gc
import resource
from pathlib import Path

from regimes import gut_like

import meanfield


def megabytes():
    gc.collect()
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


community = gut_like()
for solves in range(20_001):
    meanfield.solve(community, until=1, samples=2)
    if solves in (1000, 10_000, 20_000):
        print(f"after {solves:,} solutions: {megabytes():.1f} MB", flush=True)
