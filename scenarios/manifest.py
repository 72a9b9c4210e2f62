"""A run folder's manifest.json: what was run, with what, and whether a new request continues it."""

import hashlib
import json
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

from meanfield import InputError

from .document import from_document, to_document
from .scenario import Scenario
from .stores import write_atomically
from .text import read_bytes

FORMAT = 1
_LIBRARIES = ("syneco", "mesa", "numpy", "scipy", "numba", "pandas", "pyarrow")


def write_manifest(folder: Path, scenario: Scenario, rules: str | None) -> None:
    manifest = {
        "format": FORMAT,
        "name": scenario.name,
        "seed": scenario.run.seed,
        "approximate": scenario.run.engine == "leap",
        "rules": rules,
        "scenario": to_document(scenario),
        "versions": {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES},
    }
    write_atomically(folder / "manifest.json", json.dumps(manifest, indent=2).encode())


def read_manifest(folder: Path) -> tuple[Scenario, str | None]:
    """The scenario, and the name of the agent class if it was not the standard one."""
    path = folder / "manifest.json"
    if not path.is_file():
        raise InputError(f"{folder} is not a run folder: it has no manifest.json")
    try:
        manifest = json.loads(read_bytes(path))
        stored_format = manifest["format"]
        if stored_format == FORMAT:
            return from_document(manifest["scenario"], str(manifest["name"])), manifest["rules"]
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged or is not syneco's ({error}); restore it, or use another folder"
        ) from None
    raise InputError(
        f"{path} has format {stored_format!r}, and this version reads format {FORMAT}; upgrade syneco"
    )


def identity(scenario: Scenario, rules: str | None) -> dict[str, Any]:
    """Everything that the stored numbers depend on. The number of replicates is not part of it."""
    community = scenario.community
    described = {
        name: getattr(community, name).tolist() for name in ("growth", "effects", "initial", "turnover")
    }
    document = to_document(scenario)
    del document["run"]["replicates"]
    others = {"space": document.get("space"), "sweep": list(scenario.sweep.items()), "rules": rules}
    return {"species": community.species} | described | others | document["run"]


def fingerprint(scenario: Scenario, rules: str | None) -> str:
    return hashlib.sha256(json.dumps(identity(scenario, rules), sort_keys=True).encode()).hexdigest()[:32]
