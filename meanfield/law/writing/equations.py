"""A community's equations, written out with its numbers."""

from collections.abc import Sequence

import numpy as np

from meanfield.law.changes.interventions import Intervention
from meanfield.law.changes.sources import Record, Source, Switching
from meanfield.law.formulas.text.printing import as_written
from meanfield.law.papers import Paper
from meanfield.law.reading.statements import Formulas, NamedEvent
from meanfield.text import printable


def legend(species: Sequence[str]) -> str:
    return "; ".join(f"N{i + 1}: {name}" for i, name in enumerate(species))


def titled_equations(
    species: Sequence[str], growth: np.ndarray, effects: np.ndarray, paper: Paper | None, formulas: Formulas
) -> dict[str, Sequence[str]]:
    """Each set of equations under its title. A published model also has them in its paper's symbols."""
    written = [
        line
        for i, line in enumerate(written_out(growth, effects))
        if growth[i] or effects[i].any() or not (formulas.equations or formulas.events)
    ]
    titled: dict[str, Sequence[str]] = {
        f"From {paper.source}:" if paper else "": paper.equations if paper else (),
        "With the numbers in use:": written,
        "As typed:": [
            f"d{as_written(name)}/dt = {_one_line(text)}" for name, text in formulas.equations.items()
        ],
        "Events, each of which adds its change times its rate:": list(map(_event, formulas.events)),
        "Named quantities:": [
            f"{as_written(name)} = {_one_line(text)}" for name, text in formulas.quantities.items()
        ],
        "Parameters:": [", ".join(f"{name} = {value:.6g}" for name, value in formulas.parameters.items())],
        "Environment:": [_one_line(_source(title, source)) for title, source in formulas.sources.items()],
        "Interventions:": list(map(_intervention, formulas.all_interventions)),
    }
    return {title: lines for title, lines in titled.items() if any(lines)}


def written_out(growth: np.ndarray, effects: np.ndarray) -> list[str]:
    """A line for each species, such as "dN1/dt = 3.6 N1 - 2.5 N1² - 0.18 N1 N2", to six digits."""
    return [f"dN{i + 1}/dt = {_sum(_terms(i, growth[i], effects[i]))}" for i in range(len(growth))]


def _one_line(text: str) -> str:
    return " ".join(printable(text).split())


def _event(event: NamedEvent) -> str:
    change = ", ".join(f"{name} {step:+d}" for name, step in event.change)
    return f"{event.name}: {change}, at the rate {_one_line(event.rate)}"


def _intervention(intervention: Intervention) -> str:
    wording = {"set": "set {} to {}", "add": "add {1} to {0}", "multiply": "multiply {} by {}"}
    deeds = (
        wording[verb].format(name, _one_line(intervention.written.get(name, f"{value:.6g}")))
        for verb, table in intervention.actions.items()
        for name, value in table.items()
    )
    return f"{_one_line(intervention.timing[0].upper() + intervention.timing[1:])}, {'; '.join(deeds)}"


def _source(title: str, source: Source) -> str:
    def numbers(values: Sequence[float]) -> str:
        return ", ".join(f"{value:.6g}" for value in values)

    if isinstance(source, Switching):
        states = "; ".join(f"{name} among {numbers(values)}" for name, values in source.values.items())
        return f"{title} switches {states}, in states that last {numbers(source.lasts)} on average"
    if isinstance(source, Record):
        rows = f"{len(source.times):,} rows, to t = {source.end:g}"
        return f"{title} gives {', '.join(source.parameters)} from a record of {rows}"
    spreads = ", ".join(f"{name} with sd {sd:.6g}" for name, sd in source.sd.items())
    memory = f", with the memory {source.memory:g}" * bool(source.memory)
    return f"{title} redraws {spreads} every {source.every:g} ({source.distribution}{memory})"


def _terms(i: int, growth: float, effects: np.ndarray) -> list[tuple[float, str]]:
    own = f"N{i + 1}"
    terms = [(growth, own), (effects[i], f"{own}²")]
    terms += [(effect, f"{own} N{j + 1}") for j, effect in enumerate(effects) if j != i]
    return [(float(coefficient), factors) for coefficient, factors in terms if coefficient]


def _sum(terms: list[tuple[float, str]]) -> str:
    text = ""
    for coefficient, factors in terms:
        product = factors if abs(coefficient) == 1 else f"{abs(coefficient):.6g} {factors}"
        if text:
            text += f" - {product}" if coefficient < 0 else f" + {product}"
        else:
            text = f"-{product}" if coefficient < 0 else product
    return text or "0"
