"""Time and memory of large runs: simulated, compared and reported."""

import tempfile
from pathlib import Path

from process import measure

with tempfile.TemporaryDirectory() as folder:
    for replicates in (1000, 50_000, 100_000):
        seconds, megabytes = measure(
            f"run predatory-hosts-fig2 --engine exact --size 20 --replicates {replicates} "
            f"--seed 1 --out {folder}/{replicates}"
        )
        print(f"{replicates} replicates: {seconds:.1f} s, {megabytes:.0f} MB", flush=True)
    scenario = Path(folder) / "grid.toml"
    scenario.write_text('model = "predatory-hosts"\n[space]\nwidth = 100\nheight = 100\n')
    seconds, megabytes = measure(
        f"run {scenario} --engine exact --size 232558 --until 0.3 --replicates 2 --out {folder}/grid"
    )
    print(f"a million individuals on 100 x 100 cells: {seconds:.1f} s, {megabytes:.0f} MB")
