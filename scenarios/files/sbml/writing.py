"""A scenario's stochastic law as SBML Level 3, with a reaction for each event."""

from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from meanfield import Community, InputError, NotApplicableError
from meanfield.errors import import_extra
from meanfield.law.changes.interventions import Intervention
from meanfield.law.timeline import with_repeats
from scenarios.files.result_files import check_writable, checksum, write_atomically
from scenarios.scenario import Scenario, as_scenario

from .reactions import MODEL_ID, SELF_EXCLUDED, SIZE, Reaction, reactions_of

if TYPE_CHECKING:
    import libsbml as sbml

_SIGNATURE = "<!-- Written by syneco; checksum {} -->\n"


def to_sbml(scenario: Scenario | Community) -> str:
    """Species are counts of individuals, with the ids S1, S2, ... and their own names as SBML names.

    The parameter `self_excluded` is 1 for the exact law, in which nobody meets itself. Set to 0, the
    reactions' rate equations are the mean-field ODE times the size. A scenario's unit of time is not known, so
    it is declared as dimensionless. A grid is not exported. An intervention that multiplies is exported as
    its mean effect, since SBML has no way to toss a coin for each individual.

    Examples:
        >>> import syneco
        >>> syneco.to_sbml(syneco.load("washout")).count("<reaction ")
        9
    """
    libsbml = import_extra("libsbml", "sbml")
    scenario = as_scenario(scenario)
    community, size = with_repeats(scenario.community, scenario.run.until), scenario.run.size
    if community.formulas.has_timeline:
        raise NotApplicableError(
            "an environment, a catastrophe or a trigger is not exported to SBML; remove it first"
        )
    document = libsbml.SBMLDocument(3, 2)
    model = _set(document.createModel(), Id=MODEL_ID, Name=scenario.name)
    _set(
        model,
        SubstanceUnits="item",
        ExtentUnits="item",
        TimeUnits="dimensionless",
        VolumeUnits="dimensionless",
    )
    _set(
        model.createCompartment(),
        Id="habitat",
        Size=1.0,
        Constant=True,
        SpatialDimensions=3,
        Units="dimensionless",
    )
    for name, value in ((SIZE, size), (SELF_EXCLUDED, 1.0)):
        _set(model.createParameter(), Id=name, Value=value, Constant=True, Units="item")
    for i, count in enumerate(community.initial_counts(size).tolist()):
        _set(
            model.createSpecies(), Id=f"S{i + 1}", Name=community.species[i], Compartment="habitat",
            InitialAmount=float(count), SubstanceUnits="item", HasOnlySubstanceUnits=True, BoundaryCondition=False,
            Constant=False,
        )  # fmt: skip
    reactions, names, by_epoch = reactions_of(community, size)
    for key, value in by_epoch[0].items():
        is_constant = all(values[key] == value for values in by_epoch)
        added = _set(
            model.createParameter(), Id=key, Value=value, Constant=is_constant, Units="dimensionless"
        )
        if key in names:
            added.setName(names[key])
    for reaction in reactions:
        _add_reaction(libsbml, model, reaction)
    for k, intervention in enumerate(community.rounded(size).formulas.interventions):
        changes = {key: repr(value) for key, value in by_epoch[k + 1].items() if value != by_epoch[k][key]}
        _add_event(
            libsbml, model, k, intervention.at, _assignments(intervention, community.species, size) | changes
        )
    return libsbml.writeSBMLToString(document)


def write_sbml(scenario: Scenario, path: Path, *, overwrite: bool) -> None:
    """The file ends in its own checksum, by which a later export knows that it is ours and unedited."""
    check_writable(path.parent)
    text = to_sbml(scenario).encode()
    if path.is_dir():
        raise InputError(f"{path} cannot be written: a folder of that name is in the way")
    if path.exists() and (old := path.read_bytes()) not in (text, _signed(text)):
        if old != _signed(old[: -len(_signed(b""))]):
            raise InputError(
                f"{path} is not known to be syneco's, or has been edited, and is never overwritten"
            )
        if not overwrite:
            raise InputError(
                f"{path} already holds another model; choose a new name, or replace it with --overwrite"
            )
    write_atomically({path: _signed(text)})


def _signed(text: bytes) -> bytes:
    return text + _SIGNATURE.format(checksum(text)).encode()


def _add_reaction(libsbml: ModuleType, model: "sbml.Model", described: Reaction) -> None:
    reaction = _set(model.createReaction(), Id=described.key, Reversible=False)
    if described.name:
        reaction.setName(described.name)
    for i in sorted({*described.change, *described.species}):
        step, species = described.change.get(i, 0), f"S{i + 1}"
        taken = max(-step, int(step > 0 and i in described.species))
        for count, create in ((taken, reaction.createReactant), (taken + step, reaction.createProduct)):
            if count:
                _set(create(), Species=species, Stoichiometry=float(count), Constant=True)
        if not step:
            reaction.createModifier().setSpecies(species)
    reaction.createKineticLaw().setMath(_math(libsbml, described.law))


def _assignments(intervention: Intervention, species: tuple[str, ...], size: float) -> dict[str, str]:
    formulas = {}
    for i, factor, addition in intervention.on_species(species):
        key, count = f"S{i + 1}", f"{round(size * addition)} item"
        if species[i] in intervention.set:
            formulas[key] = count
        else:
            formulas[key] = f"max({key} + {count}, 0 item)" if addition else f"{factor!r} * {key}"
    return formulas


def _add_event(
    libsbml: ModuleType, model: "sbml.Model", position: int, at: float, assignments: dict[str, str]
) -> None:
    event = _set(model.createEvent(), Id=f"intervention{position + 1}", UseValuesFromTriggerTime=False)
    _set(event.createTrigger(), InitialValue=False, Persistent=True, Math=_math(libsbml, f"time >= {at!r}"))
    event.createPriority().setMath(_math(libsbml, str(-position)))
    for key, formula in assignments.items():
        _set(event.createEventAssignment(), Variable=key, Math=_math(libsbml, formula))


def _math(libsbml: ModuleType, formula: str) -> Any:
    """The formula holds our own ids only. Every number in it gets a unit."""
    settings = libsbml.L3ParserSettings()
    settings.setParseLog(libsbml.L3P_PARSE_LOG_AS_LN)
    root = libsbml.parseL3FormulaWithSettings(formula, settings)
    waiting = [root]
    while waiting:
        node = waiting.pop()
        if node.isNumber() and not node.isSetUnits():
            node.setUnits("dimensionless")
        waiting += [node.getChild(k) for k in range(node.getNumChildren())]
    return root


def _set(element: "sbml.SBase", **attributes: Any) -> Any:
    for name, value in attributes.items():
        getattr(element, f"set{name}")(value)
    return element
