"""Starting the page's server on this computer only."""

import json
import os
import socket
import subprocess
import sys
from dataclasses import replace

from abm.engines.agents import model_for
from abm.own_rules.rules import OwnRules
from abm.own_rules.user_code import naming_the_users_line
from meanfield import InputError
from meanfield.errors import import_extra
from scenarios import Scenario, load
from scenarios.files.scenario_file import from_document
from scenarios.files.scenario_writing import to_document
from scenarios.runs.jobs import make_job
from scenarios.runs.own_rules import RuleFiles
from scenarios.scenario import Assumptions

HOST = "127.0.0.1"
SCENARIO_VARIABLE = "SYNECO_VIEW_SCENARIO"
_LONGEST_VARIABLE = 120_000  # Linux refuses an environment string above 128 kB


def given_to_the_server() -> tuple[Scenario, OwnRules, bool]:
    """In the server's process: the scenario, the rules, and whether the end time was asked for."""
    if SCENARIO_VARIABLE not in os.environ:
        return load("predatory-hosts"), OwnRules(), False
    given = json.loads(os.environ[SCENARIO_VARIABLE])
    remarks, starts, *on_size = given["assumptions"]
    scenario = replace(
        from_document(given["scenario"], given["name"]),
        assumptions=Assumptions(tuple(remarks), tuple(starts), *on_size),
    )
    return scenario, RuleFiles(*given["files"]).load(scenario.community.species), given["has_end"]


def serve(scenario: Scenario, files: RuleFiles, port: int, *, has_end: bool, open_browser: bool) -> None:
    for module in ("solara", "altair"):
        import_extra(module, "viz")
    rules = files.load(scenario.community.species)
    if rules or scenario.agent_parameters:  # a fault is then reported here, and not in the server's log
        with naming_the_users_line():
            model_for(make_job(scenario.change(engine="agents", seed=1, sweep={}), rules=rules), 0)
    with socket.socket() as probe:
        if os.name == "posix":
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError as error:
            raise InputError(
                f"port {port} cannot be used ({error.strerror}); choose another with --port"
            ) from None
    described = json.dumps(
        {
            "name": scenario.name, "scenario": to_document(scenario), "assumptions": scenario.assumptions,
            "files": files, "has_end": has_end,
        }
    )  # fmt: skip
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
