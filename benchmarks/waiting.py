"""How long a user waits for short commands, as ratios to a plainer command in the same run. Medians of seven rounds."""

import subprocess
import sys
import tempfile
import time

import numpy as np

SHORT_RUN = "run predatory-hosts-fig3 --engine exact --seed 1 --out results"
MAIN_JOB = "run predatory-hosts-fig3 --seed 1 --out results"
BESIDE = {
    "--help": ["list", "show predatory-hosts", "show seasonal-pair"],
    f"{SHORT_RUN} --no-report": [SHORT_RUN],
    f"{MAIN_JOB} --no-report": [MAIN_JOB],
}


def seconds(command):
    """Until the answer is printed, if there is one, and until the end."""
    with tempfile.TemporaryDirectory() as folder:
        started, answered = time.perf_counter(), np.nan
        arguments = [sys.executable, "-m", "syneco", *command.split()]
        with subprocess.Popen(arguments, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
            for line in process.stdout:
                if line.startswith("The equations"):
                    answered = np.fmin(answered, time.perf_counter() - started)
        assert process.returncode == 0
        return answered, time.perf_counter() - started


for plain, others in BESIDE.items():
    rounds = [[seconds(command) for command in (plain, *others)] for _ in range(7)]
    (_, unit), *times = np.median(rounds, axis=0)
    print(f"{plain}: {unit:.2f} s")
    for command, (answered, ended) in zip(others, times, strict=True):
        answer = "" if np.isnan(answered) else f", the answer after {answered:.2f} s"
        print(f"  {command}: {ended:.2f} s, {ended / unit:.2f} times that{answer}", flush=True)
