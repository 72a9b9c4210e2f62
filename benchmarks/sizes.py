"""The cost of the exact law at each size, beside rebop and batss. Needs the `setup` extra.

Usage: python benchmarks/sizes.py [avx2] [FIGURE.png]

The simulators take turns on one core, and the best of three rounds is kept. syneco is timed through `simulate`, with
its tables. One that would take minutes runs the first part of the time, and its cost is scaled by the events that the
equations expect. Peak memory is that of a fresh process for one round. With `avx2`, Numba compiles without AVX-512.
"""

import subprocess
import sys
import time

import numpy as np
import pandas as pd
from process import switch_off_avx512

import meanfield
import scenarios
from abm.engines.workload import workload
from scenarios.runs.jobs import make_job

SIZES = {"standard": [2, 10, 30, *(10**power for power in range(2, 10))], "cycle": [10**4, 10**6, 10**8]}
SIMULATORS = {"standard": ["fast", "exact", "rebop"], "cycle": ["fast", "exact", "rebop", "batss"]}
EVENTS = {"fast": 1e9, "exact": 3e8, "rebop": 1e7, "batss": 3e8}  # about a second's worth, at a middling size
CYCLE = meanfield.from_equations(
    {"s0": "s0", "s1": "-s1"},
    events={"kill": {"rate": "s0 s1", "change": {"s0": -1, "s1": 1}}},
    initial=[0.5, 0.5],
)
REACTIONS_OF_CYCLE = [(["s0"], ["s0", "s0"]), (["s0", "s1"], ["s1", "s1"]), (["s1"], [])]


def events_of(scenario):
    return workload(make_job(scenario.change(engine="leap"))).events


def measured(work, size, simulator):
    """Nanoseconds for each event."""
    whole = scenarios.load(
        "predatory-hosts-fig2" if work == "standard" else CYCLE, size=size, until=10, seed=1
    )
    ours, events, allowed = simulator in ("fast", "exact"), events_of(whole), EVENTS[simulator]
    fewest = {"exact": 8, "fast": 32 if size < 1e6 else 1}.get(simulator, 1)
    replicates = fewest * max(1, int(min(allowed / events, 8000 if ours else 2000) / fewest))
    is_whole = simulator == "fast" or (simulator == "batss" and size < 1e8)
    part = whole if is_whole else whole.change(until=10 * min(1, allowed / events / replicates))

    if ours:
        started = time.perf_counter()
        scenarios.simulate(part.change(engine=simulator, replicates=replicates), workers=1)
        seconds = (time.perf_counter() - started) / replicates
    else:
        import peers

        given = work == "cycle" and [
            (size ** (1 - len(left)), left, right) for left, right in REACTIONS_OF_CYCLE
        ]
        if simulator == "batss":
            seconds = peers.batss_seconds(part, given)
        else:
            seconds = (
                min(peers.rebop_seconds(part, replicates, sparse, given) for sparse in (True, False))
                / replicates
            )
    return seconds / events_of(part) * 1e9


def megabytes(work, size, simulator):
    return (
        int(subprocess.check_output([sys.executable, __file__, "memory", work, str(size), simulator])) / 1024
    )


def draw(table, path):
    from analysis.figures.style import FAINT, colour, figure_bytes, key, panels, styled

    names = {"standard": "The standard work", "cycle": "The classic cycle"}
    with styled(parse_math=True):
        figure, axes = panels(2, width=4.2, height=3.2)
        looks = {
            name: {"color": colour(i), "marker": "o", "ms": 4} for i, name in enumerate(SIMULATORS["cycle"])
        }
        for ax, (work, rows) in zip(axes, table.groupby("work", sort=False), strict=True):
            for name, line in rows.groupby("simulator"):
                ax.loglog(line["size"], line["ns"], **looks[name])
            ax.set(title=names[work], xlabel="size", ylabel="nanoseconds for each event", ylim=(3e-3, 3e3))
            ax.grid(color=FAINT, alpha=0.25)
        key(figure, looks)
    with open(path, "wb") as file:
        file.write(figure_bytes(figure, ["png"], dpi=110)[0])


def main(arguments):
    if "avx2" in arguments:
        switch_off_avx512()
    rows = []
    for work, sizes in SIZES.items():
        for size in sizes:
            names = SIMULATORS[work]
            best = np.min([[measured(work, size, name) for name in names] for _ in range(3)], axis=0)
            these = [
                {"work": work, "size": size, "simulator": name, "ns": cost, "MB": megabytes(work, size, name)}
                for name, cost in zip(names, best, strict=True)
            ]
            rows += these
            entries = (
                f"{row['simulator']} {row['ns']:.3g} ns ({row['ns'] / these[0]['ns']:.3g} x), {row['MB']:.0f} MB"
                for row in these
            )
            print(f"{work}, size {size:.0e}: {'; '.join(entries)}", flush=True)
    for path in (each for each in arguments if each.endswith(".png")):
        draw(pd.DataFrame(rows), path)


if __name__ == "__main__":
    if sys.argv[1:2] == ["memory"]:
        measured(sys.argv[2], int(sys.argv[3]), sys.argv[4])
        with open("/proc/self/status") as status:
            print(next(line.split()[1] for line in status if "VmHWM" in line))
    else:
        main(sys.argv[1:])
