"""Starting the page's server on this computer only."""

import json
import os
import socket
import subprocess
import sys

from meanfield import InputError
from meanfield.errors import import_extra
from scenarios import Scenario
from scenarios.files.scenario_writing import to_document
from scenarios.runs.own_rules import load_agent

HOST = "127.0.0.1"
SCENARIO_VARIABLE = "SYNECO_VIEW_SCENARIO"
_LONGEST_VARIABLE = 120_000  # Linux refuses an environment string above 128 kB


def serve(scenario: Scenario, port: int, *, agent: str | None, open_browser: bool) -> None:
    for module in ("solara", "altair"):
        import_extra(module, "viz")
    if agent:
        load_agent(agent)  # a fault is then reported here, and not in the server's log
    with socket.socket() as probe:
        if os.name == "posix":
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError as error:
            raise InputError(
                f"port {port} cannot be used ({error.strerror}); choose another with --port"
            ) from None
    described = json.dumps({"name": scenario.name, "scenario": to_document(scenario), "agent": agent})
    if len(described) > _LONGEST_VARIABLE:
        raise InputError(f"{scenario.name} has too many interactions to show on the page; use `syneco run`")
    environment = os.environ | {SCENARIO_VARIABLE: described, "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false"}
    environment.setdefault("PYTHONWARNINGS", "ignore::UserWarning")  # Solara's, of cookies and hooks
    # -P keeps the working folder, which may hold a user's own analysis.py, off the import path.
    command = [
        sys.executable,
        "-P",
        "-m",
        "solara",
        "run",
        "syneco.page.app",
        "--host",
        HOST,
        "--port",
        str(port),
    ]
    command += ["--production", "--no-check-version", "--open" if open_browser else "--no-open"]
    if os.name == "posix":
        os.execve(sys.executable, command, environment)
    subprocess.run(command, env=environment, check=False)
