"""A community as a paper prints it: a line for each equation, start and parameter."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from meanfield import Community, InputError
from meanfield.law.formulas.text.printing import as_written
from meanfield.law.formulas.text.tokens import NAME, mistake
from meanfield.law.parameters import has_coefficients
from meanfield.law.reading.statements import numbers_and_quantities
from scenarios.scenario import Scenario

from .scenario_file import from_document
from .scenario_writing import to_document

_NAME = rf"(?:{NAME}|`(?:[^`]|``)+`)"
_LEFT_SIDES = {
    "equation": rf"d\s*({_NAME})(?:\(t\))?\s*/\s*dt|({_NAME})\s*['′](?:\(t\))?",
    "initial": rf"({_NAME})\s*\(\s*0\s*\)",
    "parameter": rf"({_NAME})",
}
_LEFT_SIDE = "|".join(_LEFT_SIDES.values())
_FORMS = "write dS/dt = ... for an equation, S(0) = ... for a start, or beta = ... for a parameter"
_PLACE = re.compile(r"in the (equation of|parameter) (.*?): at character (\d+), ([^\n]*)")
_LINE_LENGTH = 54
_KEPT = ("events", "environment", "interventions", "reading", "space")  # which the lines do not hold


class _Statement(NamedTuple):
    line: int
    left: str  # up to the formula, as it was typed
    formula: str


def to_lines(community: Community) -> str:
    """Coefficients become equations, in the paper's symbols if there are any."""
    formulas, equations = community.formulas, []
    symbols: dict[str, float] = {}
    for i, name in enumerate(community.species):
        terms = [_of_coefficients(community, i, symbols)] * has_coefficients(community, i)
        terms += [" ".join(formulas.equations[name].split())] if name in formulas.equations else []
        equations += [f"d{as_written(name)}/dt = {' + '.join(terms)}"] * bool(terms)
    values = {name: f"{value:.15g}" for name, value in (symbols | dict(formulas.parameters)).items()}
    starts = zip(community.species, community.initial, strict=True)
    paragraphs = [
        equations
        + [f"{as_written(name)} = {' '.join(text.split())}" for name, text in formulas.quantities.items()],
        _filled([f"{as_written(name)} = {text}" for name, text in values.items()]),
        _filled([f"{as_written(name)}(0) = {start:.15g}" for name, start in starts]),
    ]
    return "\n\n".join("\n".join(lines) for lines in paragraphs if any(lines))


def from_lines(text: str, before: Scenario) -> Scenario:
    """With the `[run]` settings of the scenario before; and, if its species all stay, with all else that it has."""
    stated = _statements(text)
    earlier = to_document(before)
    species: dict[str, dict[str, Any]] = {name: {} for kind, name in stated if kind == "equation"}
    is_edit = set(before.community.species) <= {name for kind, name in stated if kind != "parameter"}
    for (kind, name), statement in stated.items():
        if kind == "initial" and name not in species and not (is_edit and name in before.community.species):
            raise InputError(
                f"line {statement.line}: {name} has a start, but no equation d{as_written(name)}/dt = ..."
            )
        if kind != "parameter":
            species.setdefault(name, {})[kind] = _start(statement) if kind == "initial" else statement.formula
    if not species:
        raise InputError(f"there is no equation yet; {_FORMS}")
    parameters = {
        name: statement.formula for (kind, name), statement in stated.items() if kind == "parameter"
    }
    document = {"species": species, "parameters": parameters, "run": earlier["run"]}
    if is_edit:
        document |= {key: earlier[key] for key in _KEPT if key in earlier}
        for name, turnover in zip(before.community.species, before.community.turnover.tolist(), strict=True):
            species[name]["turnover"] = turnover
    else:
        document["run"] = {
            key: value for key, value in earlier["run"].items() if key not in ("engine", "max_population")
        }
    try:
        name = f"{before.name.removesuffix(', edited')}, edited" if is_edit else "typed equations"
        return from_document(document, name).change(before.agent_parameters)
    except InputError as error:
        raise _on_its_line(error, stated) from None


def _filled(statements: list[str]) -> list[str]:
    lines: list[str] = []
    for each in statements:
        if lines and len(f"{lines[-1]}, {each}") <= _LINE_LENGTH:
            lines[-1] += f", {each}"
        else:
            lines.append(each)
    return lines


def _of_coefficients(community: Community, i: int, symbols: dict[str, float]) -> str:
    """Adds the values of the symbols that it uses."""
    names, named = (
        list(map(as_written, community.species)),
        community.paper.symbols if community.paper else {},
    )
    terms: list[tuple[Any, float, str]] = [(("growth", i), community.stated("growth")[i], names[i])]
    for j in sorted(range(len(names)), key=lambda j: j != i):
        densities = f"{names[i]}^2" if j == i else f"{names[i]}*{names[j]}"
        terms.append((("effects", (i, j)), community.stated("effects")[i, j], densities))
    text = ""
    for place, value, densities in terms:
        if place in named:
            symbols[named[place]] = abs(value)
        if value:
            text += f" {'-' if value < 0 else '+'} {named.get(place, f'{abs(value):.15g}')}*{densities}"
    return text.removeprefix(" + ").strip() or "0"


def _statements(text: str) -> dict[tuple[str, str], _Statement]:
    """By their kind and name. A line that begins with a sign goes on from the one before."""
    stated: dict[tuple[str, str], _Statement] = {}
    for number, part in _parts(text):
        if stated and part[0] in "+-−":
            key, last = next(reversed(stated.items()))
            stated[key] = last._replace(formula=f"{last.formula} {part}")
            continue
        for kind, pattern in _LEFT_SIDES.items():
            if found := re.match(rf"(?:{pattern})\s*=\s*", part):
                name = next(filter(None, found.groups()))
                name = name[1:-1].replace("``", "`") if name[0] == "`" else name
                if (kind, name) in stated:
                    raise InputError(f"line {number}: {found[0].rstrip('= ')} is given twice")
                stated[kind, name] = _Statement(number, found[0], part[found.end() :])
                break
        else:
            raise InputError(f"line {number}: {part[:60]!r} is not understood; {_FORMS}")
    return stated


def _parts(text: str) -> Iterator[tuple[int, str]]:
    """A comma or a semicolon ends a part if another left side follows. Within backticks, nothing does."""
    ends = re.compile(rf"`(?:[^`]|``)*`|(?P<end>#.*|[,;]\s*(?=(?:{_LEFT_SIDE})\s*=)|[,;.]\s*(?=#|$))")
    for number, line in enumerate(text.splitlines(), 1):
        cuts = [place for found in ends.finditer(line) if found["end"] for place in found.span()]
        bounds = [0, *cuts, len(line)]
        parts = (line[start:stop].strip() for start, stop in zip(bounds[::2], bounds[1::2], strict=True))
        yield from ((number, part) for part in parts if part)


def _start(statement: _Statement) -> float:
    numbers, _ = numbers_and_quantities({"start": statement.formula})
    if not numbers:
        raise InputError(f"line {statement.line}: a start must be a number, not {statement.formula!r:.60}")
    return numbers["start"]


def _on_its_line(error: InputError, stated: dict[tuple[str, str], _Statement]) -> InputError:
    """A mistake in a formula is marked in the statement as it was typed."""
    found = _PLACE.match(str(error))
    statement = found and stated.get(("parameter" if found[1] == "parameter" else "equation", found[2]))
    if not (found and statement):
        return error
    marked = mistake(statement.left + statement.formula, len(statement.left) + int(found[3]) - 1, "")
    return InputError(f"line {statement.line}: {found[4]}\n" + str(marked).partition("\n")[2])
