"""Running the parts of a benchmark, and tallying their trials."""

import sys
import time
from collections import Counter

from loky import get_reusable_executor


def tallied(one, count):
    pool, tallies = get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"}), {}
    for title, tally in pool.map(one, range(count)):
        for key in (title, "all"):
            tallies[key] = tallies.get(key, Counter()) + tally
    for title, tally in sorted(tallies.items()):
        print(f"{title}: {dict(sorted(tally.items()))}", flush=True)


def run_parts(parts):
    """Those that the command line names, or else all."""
    for name in sys.argv[1:] or parts:
        started = time.perf_counter()
        parts[name]()
        print(f"{name} took {time.perf_counter() - started:.0f} s", flush=True)
