"""Opened brackets that their author may have meant whole."""

import re
from collections.abc import Iterator

import numpy as np

from meanfield.law.community import Community
from meanfield.law.formulas.derivatives import derivative
from meanfield.law.formulas.evaluation import value_of
from meanfield.law.formulas.expansion import Keeping, Term, multiplied_out
from meanfield.law.formulas.symbolic.trials import at_trials, signs_of_sum
from meanfield.law.formulas.text.printing import as_text
from meanfield.law.formulas.tree import ZERO, Formula, density, in_order, substituted, unnamed
from meanfield.law.reading.brackets import as_meant, has_both_signs
from meanfield.law.reading.draft import Draft
from meanfield.law.reading.links import Entry, is_in_proportion
from meanfield.law.writing.totals import as_sum

from .sums import change_of_sum

_WHOLE = 'brackets = "whole" under [reading]'
_CAPACITY = re.compile(r"[Kk][\W\w]?$|[Kk][_\d]|.*capacity")  # which populations are known to overshoot
_ROUNDING = 1e-10


def bracket_notes(community: Community, draft: Draft) -> Iterator[str]:
    choice, doubtful = community.formulas.reading.brackets, set()
    bounds: dict[str, tuple[float, str]] = {}  # for each sum, the highest; a lower one is an equilibrium
    for i, equation in draft.equations.items() if choice != "whole" else ():
        for bracket in _opened(equation, draft.keeping):
            text = f"({as_text(bracket, community.species)})"
            beside = [
                part for each in in_order([equation]) if each.kind == "*" and bracket in each.parts
                for part in each.parts if part is not bracket
            ]  # fmt: skip
            if _looks_like_a_share(i, bracket, beside, draft) and (
                bound := _passed_bound(community, bracket)
            ):
                bounds[bound[0]] = max((bound[1], text), bounds.get(bound[0], (0, "")))
            elif not choice and _looks_like_one_rate(community, i, bracket, beside):
                doubtful.add(text)
    if bounds:
        kept = " and ".join(f"{total} at or below {level:.6g}" for total, (level, _) in bounds.items())
        yield (
            f"The equations keep {kept}, but individuals can pass that bound, since "
            f"{_are_opened([text for _, text in bounds.values()])}; {_WHOLE} keeps them within it."
        )
    if doubtful:
        yield f"Although it may be meant as one rate, {_are_opened(sorted(doubtful))}; {_WHOLE} keeps it."


def _are_opened(brackets: list[str]) -> str:
    return f"{' and '.join(brackets)} {'are' if len(brackets) > 1 else 'is'} opened into births and deaths"


def _opened(equation: Formula, keeping: Keeping | None) -> list[Formula]:
    """Those whose terms have both signs."""
    found: dict[Formula, None] = {}

    def kept(bracket: Formula) -> Term | None:
        whole = keeping(bracket) if keeping else None
        if not whole and bracket.kind == "+" and has_both_signs(multiplied_out(bracket, as_meant)):
            found[bracket] = None
        return whole

    multiplied_out(equation, kept)
    return list(found)


def _looks_like_a_share(i: int, bracket: Formula, beside: list[Formula], draft: Draft) -> bool:
    """Crowding is all the deaths that logistic growth has. Free patches and frequencies come with more."""
    symbols = (part.value for part in in_order([bracket]) if part.kind == "parameter")
    if i not in bracket.species or any(_CAPACITY.match(symbol) for symbol in symbols):
        return False
    rest = multiplied_out(substituted(draft.equations[i], {bracket: ZERO}), as_meant)
    losses = [entry.form for entry in draft.unlinked if entry.species == i and entry.is_loss]
    return any(part.kind in ("+", "named") for part in beside) or any(
        is_in_proportion(unnamed(term.formula), i) and Entry(i, term).form in losses for term in rest
    )


def _passed_bound(community: Community, bracket: Formula) -> tuple[str, float] | None:
    """Of a constant less a plain sum of densities: the sum and its bound, if only the equations respect that."""
    written, values = unnamed(bracket), community.law.values
    members = sorted(written.species)
    slopes = [derivative(written, density(j)) for j in members]
    if written.timed or not all(slope.is_constant for slope in slopes):
        return None
    weight, *others = {-value_of(slope, values) for slope in slopes}
    if others or not weight:
        return None
    level = value_of(written, values) / weight
    if not community.initial[members].sum() <= level < np.inf:
        return None
    net, gross = change_of_sum(community, members, level)
    if not ((net <= _ROUNDING * gross).all() and (gross + net > _ROUNDING * gross).any()):
        return None
    total = as_sum(np.isin(np.arange(len(community.species)), members).astype(float), community.species)
    return total, level


def _looks_like_one_rate(community: Community, i: int, bracket: Formula, beside: list[Formula]) -> bool:
    """A difference that multiplies an interaction, or a response that these values keep positive."""
    if not bracket.species:
        return any(part.species - {i} for part in beside)
    return signs_of_sum(at_trials(bracket.parts, values=community.law.values)) == {1}
