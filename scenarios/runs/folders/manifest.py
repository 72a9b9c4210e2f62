"""A run folder's manifest.json: what was run, with what, and whether a new request continues it."""

import hashlib
import json
import platform
from collections.abc import Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, PositiveInt, ValidationError

from meanfield import InputError
from meanfield.law.building import is_all_apart
from meanfield.law.reading.statements import ALL_APART, Reading, compares, run_together
from scenarios.files.result_files import write_atomically
from scenarios.files.scenario_file import from_document
from scenarios.files.scenario_writing import to_document
from scenarios.files.text_encoding import decode, read_bytes
from scenarios.scenario import Assumptions, Scenario, assuming

# Format 2 adds formulas and interventions, 3 the reading and named quantities, and 4 reporters, `agent.NAME`,
# conditions and amounts by name. Format 5 adds the environment and recurring interventions, and 6 any
# landscape but a plain torus, with the engine `spatial`. A run has the lowest that serves.
FORMAT = 6
_MOST_BYTES = 10**9  # it holds the maps
EARLIER_READING = (
    "This run keeps the reading of release 0.2 that it began with, in which every term is multiplied out and is an "
    'event of its own (link = false and brackets = "open" under [reading]). Its equations are now read otherwise; '
    "a new folder gives that."
)
_LIBRARIES = ("syneco", "mesa", "numpy", "scipy", "numba", "pandas", "pyarrow")


class Manifest(NamedTuple):
    scenario: Scenario
    rules: str | None = None  # the names of a user's classes
    rules_digest: str | None = None
    ceilings: list[int] | None = None  # the max_population in force at each point
    reporters: Sequence[str] = ()  # those that were given beside the classes


class _Stored(BaseModel):
    """The keys that are read back."""

    format: Literal[1, 2, 3, 4, 5, 6]
    name: str
    rules: str | None
    scenario: dict[str, Any]
    versions: dict[str, str]
    order: dict[str, list[str]] = {}  # JSON tools may sort the keys of an object
    rules_digest: str | None = None
    max_population: PositiveInt | list[PositiveInt] | None = None
    reporters: list[str] = []
    notes: list[str] = []
    earlier_versions: list[dict[str, str]] = []


def write_manifest(folder: Path, described: Manifest) -> None:
    scenario, rules, digest, ceilings, reporters = described
    assert ceilings is not None
    path = folder / "manifest.json"
    versions = {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}
    events = [event.name for event in scenario.community.formulas.events]
    manifest = {
        "format": _format_of(described),
        "name": scenario.name,
        "seed": scenario.run.seed,
        "approximate": scenario.run.approximate,
        "rules": rules,
        "rules_digest": digest,
        **({"reporters": reporters} if reporters else {}),
        "scenario": to_document(scenario),
        "order": {"species": scenario.community.species, "sweep": list(scenario.sweep)}
        | ({"events": events} if events else {}),
        "max_population": ceilings if scenario.sweep else ceilings[0],
        "notes": scenario.notes,
        "versions": versions,
        "earlier_versions": [each for each in _recorded_versions(path) if each != versions],
    }
    write_atomically({path: json.dumps(manifest, indent=2).encode()})


def _format_of(manifest: Manifest) -> int:
    scenario, community = manifest.scenario, manifest.scenario.community
    run, space = scenario.run, scenario.space
    is_newer = run.engine == "spatial" or run.place_samples or run.place_replicates is not None
    sweeps_space = any(name in ("width", "height") or name.startswith("movement.") for name in scenario.sweep)
    if is_newer or sweeps_space or community.formulas.names_places or (space and not space.is_plain_torus):
        return 6
    if community.formulas.has_timeline:
        return 5
    if manifest.reporters or scenario.at(scenario.points()[0]).agent_parameters:
        return 4
    formulas = community.formulas
    if any(each.written for each in formulas.interventions) or compares(formulas):
        return 4
    is_new = (
        formulas.quantities or formulas.reading.stated or run_together(formulas, community.statement.names)
    )
    return 3 if is_new or not is_all_apart(community) else 2 if formulas else 1


def with_earlier_reading(scenario: Scenario) -> Scenario:
    community, remarks = scenario.community, scenario.assumptions.remarks
    apart = scenario.with_community(community.but(formulas=replace(community.formulas, reading=ALL_APART)))
    return assuming(apart, remarks=(*remarks, EARLIER_READING))


def _recorded_versions(path: Path) -> list[Any]:
    if not path.is_file():
        return []
    manifest = _parsed(path)
    return [*manifest.get("earlier_versions", []), manifest["versions"]]


def _parsed(path: Path) -> Any:
    return json.loads(decode(read_bytes(path, _MOST_BYTES))[0])


def read_manifest(folder: Path) -> Manifest:
    path = folder / "manifest.json"
    if not path.is_file():
        raise InputError(f"{folder} is not a run folder: it has no manifest.json")
    try:
        manifest = _parsed(path)
        stored_format = manifest["format"]
        if not (isinstance(stored_format, int) and stored_format > FORMAT):
            return _described(_Stored.model_validate(manifest))
    except ValidationError as error:
        fault = error.errors()[0]
        raise _damaged(path, f"{fault['loc'][0]}: {fault['msg']}") from None
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise _damaged(path, error) from None
    raise InputError(
        f"{path} has format {stored_format!r}, and this version reads up to format {FORMAT}; upgrade syneco"
    )


def _described(stored: _Stored) -> Manifest:
    for key in stored.order.keys() & stored.scenario.keys():
        stored.scenario[key] = {name: stored.scenario[key][name] for name in stored.order[key]}
    scenario = replace(
        from_document(stored.scenario, stored.name), assumptions=Assumptions(tuple(stored.notes))
    )
    if stored.format < 3 and not is_all_apart(scenario.community):
        scenario = with_earlier_reading(scenario)
    ceilings = [stored.max_population] if isinstance(stored.max_population, int) else stored.max_population
    if ceilings is not None and len(ceilings) != scenario.point_count:
        raise ValueError("max_population needs one number for each point")
    return Manifest(scenario, stored.rules, stored.rules_digest, ceilings, stored.reporters)


def _damaged(path: Path, cause: object) -> InputError:
    return InputError(f"{path} is damaged or is not syneco's ({cause}); restore it, or use another folder")


def identity(manifest: Manifest) -> dict[str, Any]:
    """Everything that the stored numbers depend on. The number of replicates is not part of it."""
    scenario, rules, community = manifest.scenario, manifest.rules, manifest.scenario.community
    described = {
        name: community.stated(name).tolist() for name in ("growth", "effects", "initial", "turnover")
    }
    document = to_document(scenario)
    del document["run"]["replicates"]
    others = {"space": document.get("space"), "sweep": list(scenario.sweep.items()), "rules": rules}
    if scenario.sweep:  # a swept growth rate moves the self-limitation only where a capacity is stated
        others["capacity"] = [stated is not None for stated in community.capacity]
    others |= scenario.agent_parameters
    if manifest.reporters:
        others["reporters"] = list(manifest.reporters)
    formulas = community.formulas
    if replace(formulas, reading=Reading()) or formulas.reading.link:
        others |= {"equations": dict(formulas.equations), "interventions": document.get("interventions")}
        others |= {
            "parameters": dict(formulas.parameters),
            "events": [[name, rate, dict(change)] for name, rate, change in formulas.events],
        }
        if formulas.sources:
            others["environment"] = document["environment"]
        if formulas.quantities:
            others["quantities"] = dict(formulas.quantities)
        if not is_all_apart(community):  # which is what the runs of formats 1 and 2 have, without saying so
            others["reading"] = formulas.reading.stated
    return {"species": community.species} | described | others | document["run"]


def fingerprint(manifest: Manifest) -> str:
    return hashlib.sha256(json.dumps(identity(manifest), sort_keys=True).encode()).hexdigest()[:32]
