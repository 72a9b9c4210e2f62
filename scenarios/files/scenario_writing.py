"""A scenario as a plain dictionary, and as the text of its file."""

from dataclasses import asdict
from typing import Any

import tomli_w

from meanfield import Community
from meanfield.law.parameters import has_coefficients, stated_parameters, stated_partners
from scenarios.scenario import Scenario, as_scenario


def to_document(scenario: Scenario) -> dict[str, Any]:
    community = scenario.community
    document: dict[str, Any] = {"description": scenario.description} if scenario.description else {}
    if community.paper:
        document |= {"model": community.paper.name, "parameters": stated_parameters(community)}
    else:
        document["species"] = {name: _species_entry(community, i) for i, name in enumerate(community.species)}
        if community.formulas.parameters:
            document["parameters"] = dict(community.formulas.parameters)
    if unstated := community.formulas.unstated:
        document["parameters"] = {
            name: x for name, x in document["parameters"].items() if name not in unstated
        }
    if further := {**community.formulas.quantities, **scenario.agent_parameters}:
        document["parameters"] = document.get("parameters", {}) | further
    document |= community.formulas.as_tables()
    document["run"] = {key: value for key, value in asdict(scenario.run).items() if value is not None}
    if scenario.space:
        document["space"] = scenario.space.as_table()
    if scenario.sweep:
        document["sweep"] = dict(scenario.sweep)
    return document


def to_toml(scenario: Scenario | Community) -> str:
    """The text of a scenario file that gives this scenario back.

    Examples:
        >>> import syneco
        >>> syneco.to_toml(syneco.load("washout")).splitlines()[1]
        'model = "dependent-prey"'
    """
    return tomli_w.dumps(to_document(as_scenario(scenario)))


def _species_entry(community: Community, i: int) -> dict[str, Any]:
    entry: dict[str, Any] = {
        name: float(community.stated(name)[i]) for name in ("growth", "initial", "turnover")
    }
    if not has_coefficients(community, i):
        del entry["growth"]
        equation = community.formulas.equations.get(community.species[i])
        return entry if equation is None else entry | {"equation": equation}
    if community.capacity[i]:
        entry["capacity"] = community.capacity[i]
    partners = stated_partners(community, i)
    return entry | {
        "effects": {community.species[j]: float(community.stated("effects")[i, j]) for j in partners}
    }
