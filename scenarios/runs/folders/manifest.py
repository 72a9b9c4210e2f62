"""A run folder's manifest.json: what was run, with what, and whether a new request continues it."""

import hashlib
import json
import platform
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from meanfield import InputError
from scenarios.files.scenario_file import from_document, to_document
from scenarios.files.text_encoding import decode, read_bytes
from scenarios.scenario import Assumptions, Scenario

from .stores import write_atomically

FORMAT = 1
_LIBRARIES = ("syneco", "mesa", "numpy", "scipy", "numba", "pandas", "pyarrow")


class _Manifest(BaseModel):
    """The keys that are read back."""

    format: Literal[1]
    name: str
    rules: str | None
    scenario: dict[str, Any]
    versions: dict[str, str]
    order: dict[str, list[str]] = {}  # JSON tools may sort the keys of an object
    notes: list[str] = []
    earlier_versions: list[dict[str, str]] = []


def write_manifest(folder: Path, scenario: Scenario, rules: str | None, caps: list[int]) -> None:
    """`caps` holds the max_population in force at each point."""
    path = folder / "manifest.json"
    versions = {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}
    manifest = {
        "format": FORMAT,
        "name": scenario.name,
        "seed": scenario.run.seed,
        "approximate": scenario.run.approximate,
        "rules": rules,
        "scenario": to_document(scenario),
        "order": {"species": scenario.community.species, "sweep": list(scenario.sweep)},
        "max_population": caps if scenario.sweep else caps[0],
        "notes": scenario.notes,
        "versions": versions,
        "earlier_versions": [each for each in _recorded_versions(path) if each != versions],
    }
    write_atomically(path, json.dumps(manifest, indent=2).encode())


def _recorded_versions(path: Path) -> list[Any]:
    if not path.is_file():
        return []
    manifest = _parsed(path)
    return [*manifest.get("earlier_versions", []), manifest["versions"]]


def _parsed(path: Path) -> Any:
    return json.loads(decode(read_bytes(path))[0])


def read_manifest(folder: Path) -> tuple[Scenario, str | None]:
    """The scenario, and the name of the agent class if it was not the standard one."""
    path = folder / "manifest.json"
    if not path.is_file():
        raise InputError(f"{folder} is not a run folder: it has no manifest.json")
    try:
        manifest = _parsed(path)
        stored_format = manifest["format"]
        if not (isinstance(stored_format, int) and stored_format > FORMAT):
            stored = _Manifest.model_validate(manifest)
            for key in stored.order.keys() & stored.scenario.keys():
                stored.scenario[key] = {name: stored.scenario[key][name] for name in stored.order[key]}
            scenario = from_document(stored.scenario, stored.name)
            return replace(scenario, assumptions=Assumptions(tuple(stored.notes))), stored.rules
    except ValidationError as error:
        fault = error.errors()[0]
        raise _damaged(path, f"{fault['loc'][0]}: {fault['msg']}") from None
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise _damaged(path, error) from None
    raise InputError(
        f"{path} has format {stored_format!r}, and this version reads format {FORMAT}; upgrade syneco"
    )


def _damaged(path: Path, cause: object) -> InputError:
    return InputError(f"{path} is damaged or is not syneco's ({cause}); restore it, or use another folder")


def identity(scenario: Scenario, rules: str | None) -> dict[str, Any]:
    """Everything that the stored numbers depend on. The number of replicates is not part of it."""
    community = scenario.community
    described = {
        name: getattr(community, name).tolist() for name in ("growth", "effects", "initial", "turnover")
    }
    document = to_document(scenario)
    del document["run"]["replicates"]
    others = {"space": document.get("space"), "sweep": list(scenario.sweep.items()), "rules": rules}
    if scenario.sweep:  # a swept growth rate moves the self-limitation only where a capacity is stated
        others["capacity"] = [stated is not None for stated in community.capacity]
    return {"species": community.species} | described | others | document["run"]


def fingerprint(scenario: Scenario, rules: str | None) -> str:
    return hashlib.sha256(json.dumps(identity(scenario, rules), sort_keys=True).encode()).hexdigest()[:32]
