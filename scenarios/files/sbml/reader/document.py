"""An SBML document, checked and then read as the content of a scenario file."""

import re
from types import ModuleType
from typing import TYPE_CHECKING, Any
from xml.parsers import expat

from meanfield import InputError, limits
from meanfield.errors import import_extra, whole
from scenarios.scenario import Assumptions

from .model import ModelReader
from .symbols import Symbols

if TYPE_CHECKING:
    import libsbml as sbml

_DEEPEST = 400  # elements; libSBML reads them by recursion
_DRAWINGS = ("listOfLayouts", "listOfGlobalRenderInformation")
_HARMLESS_PACKAGES = ("l3v2extendedmath", "layout", "render", "groups")


def read_sbml(text: str) -> tuple[dict[str, Any], Assumptions]:
    """The content, and remarks on how it was read. What cannot be honoured is refused by name."""
    libsbml = import_extra("libsbml", "sbml")
    document = _parsed(libsbml, text)
    model = document.getModel()
    whole("the number of species", model.getNumSpecies(), 0, limits.SPECIES)
    whole("the number of reactions", model.getNumReactions(), 0, limits.EVENTS)
    _refuse_the_meaningless(libsbml, document)
    symbols = Symbols(libsbml, model)
    if not symbols.species:
        raise InputError("has no species, and no parameter whose rate rule could stand for one")
    reader = ModelReader(libsbml, symbols)
    return reader.content(), Assumptions(tuple(reader.remarks), lacks_size=not symbols.are_counts)


def _parsed(libsbml: ModuleType, text: str) -> Any:
    body = re.sub(r"\A\s*<\?xml[^>]*\?>", lambda found: "\n" * found[0].count("\n"), text)
    body = _without_drawings(body)
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{body}')
    for k in range(document.getNumErrors()):
        if (error := document.getError(k)).isError() or error.isFatal():
            detail = " ".join(error.getMessage().split("\n")[-2].split())[:200]
            raise InputError(
                f"is not valid SBML: at line {error.getLine()}, {error.getShortMessage()} ({detail})"
            )
    if document.getModel() is None:
        raise InputError("holds no SBML model")
    ids = [each.getId() for each in document.getModel().getListOfAllElements() if _has_global_id(each)]
    for key in {key for key in ids if ids.count(key) > 1} if len(set(ids)) < len(ids) else ():
        raise InputError(f"is not valid SBML: two elements have the id {key}")
    return document


def _has_global_id(element: "sbml.SBase") -> bool:
    kind = element.getElementName()
    is_local = (
        kind == "parameter"
        and element.getParentSBMLObject().getParentSBMLObject().getElementName() != "model"
    )
    return kind in ("species", "parameter", "compartment", "reaction", "functionDefinition") and not is_local


def _without_drawings(text: str) -> str:
    """It is checked as XML on the way. Layout and render markup mean nothing here, and are often invalid."""
    content, parser = text.encode(errors="replace"), expat.ParserCreate("utf-8")
    open_elements: list[tuple[int, str]] = []
    drawings: list[tuple[int, int]] = []

    def start(name: str, _: Any) -> None:
        if not open_elements and name.rpartition(":")[2] != "sbml":
            raise InputError(f"is XML but not SBML: it begins with <{name[:40]}>")
        open_elements.append((parser.CurrentByteIndex, name.rpartition(":")[2]))
        whole("the depth of its elements", len(open_elements), 1, _DEEPEST)

    def end(name: str) -> None:
        first, kind = open_elements.pop()
        is_outermost = kind in _DRAWINGS and all(outer not in _DRAWINGS for _, outer in open_elements)
        if is_outermost and content.startswith(f"</{name}".encode(), parser.CurrentByteIndex):
            drawings.append((first, content.index(b">", parser.CurrentByteIndex) + 1))

    def refuse_doctype(*_: Any) -> None:
        raise InputError("has a DOCTYPE, which SBML does not use; remove that declaration")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(content, True)
    except expat.ExpatError as error:
        raise InputError(f"is not well-formed XML: {error}") from None
    for first, stop in reversed(drawings):  # their lines stay, so that later ones keep their numbers
        content = content[:first] + b"\n" * content.count(b"\n", first, stop) + content[stop:]
    return content.decode()


def _refuse_the_meaningless(libsbml: ModuleType, document: "sbml.SBMLDocument") -> None:
    model = document.getModel()
    for package in (document.getPlugin(k).getPackageName() for k in range(document.getNumPlugins())):
        if package not in _HARMLESS_PACKAGES and document.getPackageRequired(package):
            raise InputError(
                f"needs the SBML package {package}, which cannot be honoured; save the model without it"
            )
    for rule in model.getListOfRules():
        key = rule.getVariable()
        if rule.isAlgebraic():
            formula = libsbml.formulaToL3String(rule.getMath()) or ""
            raise InputError(
                f"the algebraic rule 0 = {formula[:80]} cannot be honoured; write it as an assignment rule"
            )
        if rule.isRate() and model.getCompartment(key):
            raise InputError(
                f"the rate rule of the compartment {key} cannot be honoured: the habitat has a fixed size"
            )
        if sum(each.getVariable() == key for each in model.getListOfRules()) > 1:
            raise InputError(f"is not valid SBML: {key} has two rules")
    for constraint in model.getListOfConstraints():
        formula = libsbml.formulaToL3String(constraint.getMath()) or ""
        raise InputError(f"the constraint {formula[:80]} cannot be honoured: nothing here would check it")
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            raise InputError(
                f"the reaction {reaction.getId()} cannot be honoured: it is marked as infinitely fast"
            )
