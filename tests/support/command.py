"""Running the command line, in this process or as a user would."""

import json
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from syneco.cli import main

PROGRAMS = Path(sys.executable).parent


def call(capsys, *arguments):
    """Exit status, standard output and standard error."""
    handler = signal.getsignal(signal.SIGINT)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as stop:  # noqa: PT012
        patch.setattr(sys, "argv", ["syneco", *map(str, arguments)])
        patch.delenv("SYNECO_DEBUG", raising=False)
        main()
    signal.signal(signal.SIGINT, handler)
    return stop.value.code, *capsys.readouterr()


def call_json(capsys, *arguments):
    status, out, error = call(capsys, *arguments, "--json")
    assert status == 0, error
    return json.loads(out, parse_constant=pytest.fail)


@contextmanager
def started(program, *arguments, **options):
    with subprocess.Popen([PROGRAMS / program, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
