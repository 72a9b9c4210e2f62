"""Time and peak memory of one syneco command."""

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
