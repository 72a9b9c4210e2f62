"""A scenario's stochastic law as SBML Level 3, with a reaction for each cause of birth or death."""

from pathlib import Path
from typing import Any

from meanfield import Cause, InputError
from meanfield.errors import import_extra
from meanfield.law.causes import causes
from scenarios.scenario import Scenario

from .result_files import check_writable, checksum, write_atomically

_SIGNATURE = "<!-- Written by syneco; checksum {} -->\n"


def to_sbml(scenario: Scenario) -> str:
    """Species are counts of individuals, with the ids S1, S2, ... and their own names as SBML names.

    The parameter `self_excluded` is 1 for the exact law, in which nobody meets itself. Set to 0, the
    reactions' rate equations are the mean-field ODE times the size. A scenario's unit of time is not known, so
    it is declared as dimensionless. A grid is not exported.

    Examples:
        >>> import scenarios
        >>> scenarios.to_sbml(scenarios.load("washout")).count("<reaction ")
        9
    """
    libsbml = import_extra("libsbml", "sbml")
    community, size = scenario.community, scenario.run.size
    document = libsbml.SBMLDocument(3, 2)
    model = _set(document.createModel(), Id="community", Name=scenario.name)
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
    for name, value in (("size", size), ("self_excluded", 1.0)):
        _set(model.createParameter(), Id=name, Value=value, Constant=True, Units="item")
    for i, count in enumerate(community.initial_counts(size).tolist()):
        _set(
            model.createSpecies(), Id=f"S{i + 1}", Name=community.species[i], Compartment="habitat",
            InitialAmount=float(count), SubstanceUnits="item", HasOnlySubstanceUnits=True, BoundaryCondition=False,
            Constant=False,
        )  # fmt: skip
    for cause in causes(community):
        reaction, law = _add_reaction(model, cause)
        reaction.createKineticLaw().setMath(libsbml.parseL3Formula(law))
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


def _add_reaction(model: Any, cause: Cause) -> tuple[Any, str]:
    """The reaction, and the formula of its rate."""
    actor = f"S{cause.species + 1}"
    partner = None if cause.partner is None else f"S{cause.partner + 1}"
    key = "_".join(filter(None, [actor, "birth" if cause.is_birth else "death", cause.kind, partner]))
    _set(model.createParameter(), Id=f"k_{key}", Value=cause.rate, Constant=True, Units="dimensionless")
    reaction = _set(model.createReaction(), Id=key, Reversible=False)
    _set(reaction.createReactant(), Species=actor, Stoichiometry=1.0, Constant=True)
    if cause.is_birth:
        _set(reaction.createProduct(), Species=actor, Stoichiometry=2.0, Constant=True)
    law = f"k_{key} * {actor}"
    if partner == actor:
        law += f" * ({actor} - self_excluded) / size"
    elif partner:
        law += f" * {partner} / size"
        reaction.createModifier().setSpecies(partner)
    return reaction, law


def _set(element: Any, **attributes: Any) -> Any:
    for name, value in attributes.items():
        getattr(element, f"set{name}")(value)
    return element
