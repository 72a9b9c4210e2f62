"""What each name in a community's formulas stands for."""

from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

from meanfield import limits
from meanfield.errors import InputError, prefixed
from meanfield.law.formulas.conditions import has_conditions
from meanfield.law.formulas.text.parsing import parse
from meanfield.law.formulas.tree import Formula, density, in_order, named, parameter, substituted


def meanings(
    species: Sequence[str], parameters: Sequence[str], quantities: Mapping[str, str], hints: Mapping[str, str]
) -> dict[str, Formula]:
    """Named quantities may use each other, in any order."""
    names = {name: parameter(name) for name in (*parameters, *quantities)}
    names |= {name: density(i) for i, name in enumerate(species)}
    definitions, uses = {}, {}
    for name, text in quantities.items():
        with prefixed(f"in the parameter {name}"):
            definitions[name] = parse(text, names, hints)
        leaves = (part.value for part in in_order([definitions[name]]) if part.kind == "parameter")
        uses[name] = [leaf for leaf in leaves if leaf in quantities]
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        raise InputError(f"the parameter {circle[0]} is defined by itself: {' uses '.join(circle)}") from None
    for name in order:
        with prefixed(f"in the parameter {name}"):
            definition = substituted(definitions[name], {parameter(each): names[each] for each in uses[name]})
            if has_conditions(definition):  # which of the others are conditions is known only now
                definition = parse(quantities[name], names, hints)
            names[name] = named(name, within_limits(definition))
    return names


def within_limits(formula: Formula) -> Formula:
    """A few short quantities that use each other can stand for a formula of any size."""
    sizes: dict[Formula, int] = {}
    depths: dict[Formula, int] = {}
    for each in in_order([formula]):
        sizes[each] = 1 + sum(sizes[part] for part in each.parts)
        depths[each] = 1 + max((depths[part] for part in each.parts), default=0)
    if any(each.kind == "named" for each in sizes) and (
        sizes[formula] > limits.FORMULA_LENGTH or depths[formula] > 3 * limits.FORMULA_NESTING
    ):
        raise InputError("with its named quantities written out, it is too long or too deeply nested")
    return formula
