"""Time and peak memory of one syneco command, and the processor that it is compiled for."""

import os
import subprocess
import sys
import time

_REPORT_PEAK = (
    "import atexit, sys; from syneco.cli import main; "
    "atexit.register(lambda: print(*[l for l in open('/proc/self/status') if 'VmHWM' in l], file=sys.stderr)); main()"
)


def measure(arguments):
    """Seconds and megabytes (Linux)."""
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", _REPORT_PEAK, *arguments.split()], capture_output=True, check=True
    )
    return time.perf_counter() - started, int(done.stderr.split()[-2]) / 1024


def switch_off_avx512():
    """For Numba, which must not have been imported yet, in this process and in those that it starts."""
    from llvmlite import binding

    features = binding.get_host_cpu_features().flatten()
    os.environ["NUMBA_CPU_FEATURES"] = features.replace("+avx512", "-avx512").replace("+evex", "-evex")
