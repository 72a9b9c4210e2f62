"""The findings of `equilibria`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from analysis.findings.findings import Block, Findings, table_or
from analysis.phrases import listed
from meanfield import Community
from meanfield.law.drift_and_noise.thresholds import thresholds_of
from meanfield.law.writing.totals import conserved_totals
from meanfield.stability.attractors import where_it_rests
from meanfield.stability.long_run import after_interventions
from meanfield.stability.states.state import Equilibrium, format_roots
from meanfield.stability.survey import is_certified, least_unstable_first, survey

_MOST_STATES = 32
_MOST_IN_FULL = 6  # species; with more, a row gives only the survivors and the leading root
_FIELDS = (
    "label", "feasible", "reason", "continuum", "eigenvalues", "stability", "internal_stability",
    "invasion_stability", "kind", "invasion_rates", "has_jacobian",
)  # fmt: skip


@dataclass(frozen=True)
class EquilibriumFindings(Findings):
    """With `symbolic` or `latex`, a reader gets the closed forms alone and a program gets them as well."""

    community: Community
    symbolic: bool = False
    latex: bool = False

    def blocks(self) -> Iterator[Block]:
        if self.symbolic or self.latex:
            from . import closed_forms  # SymPy takes a second to import

            yield (
                closed_forms.as_latex(self.community) if self.latex else closed_forms.as_text(self.community)
            )
            return
        states, _, too_many, complete = survey(self.community)
        existing = [state for state in states if state.feasible]
        numbered = (f"{i + 1} {name}" for i, name in enumerate(self.community.species))
        yield f"Species: {'; '.join(numbered)}."
        shown = existing if len(existing) <= _MOST_STATES else least_unstable_first(existing)
        final = after_interventions(self.community)
        if final.law.is_timed:
            yield str(too_many)
            return
        if final.formulas.moment is not None:
            yield "These are the states with the rates that the last switch leaves."
        elif final is not self.community:
            yield "These are the states with the parameters that the last intervention leaves."
        if thresholds_of(final.law.formula_events).gaps:
            fate = where_it_rests(self.community)
            reached = f" From this start, {fate.description}." * (fate.kind == "threshold")
            yield f"A rest on a threshold, between two opposite pushes, is not listed below.{reached}"
        if totals := totals_sentence(final):
            yield totals
        if_none = "No state is known to be reached." if too_many else "No equilibrium was found."
        yield table_or(pd.DataFrame(map(_row, shown)), if_none, _MOST_STATES)
        yield from map(_why_singular, [state for state in shown[:_MOST_STATES] if not state.has_jacobian])
        if len(states) <= _MOST_STATES:
            yield from (
                f"{state.label} does not exist: {state.reason}." for state in states if not state.feasible
            )
        stable = [state for state in states if state.stability == "stable"]
        yield too_many or f"{len(existing):,} of {len(states):,} exist; stable: {len(stable)}."
        if final.law.lotka_volterra:
            yield _global_stability(self.community)
        elif not too_many:
            proof = (
                "The list is proved to be whole."
                if complete
                else "These come from a search, which may have missed others."
            )
            lacking = " that conserve no total" * bool(self.community.law.coefficients)
            yield f"{proof} A certificate of global stability needs Lotka-Volterra equations{lacking}."

    def record(self) -> dict[str, Any]:
        (states, proof, note, complete), names = survey(self.community), self.community.species
        record: dict[str, Any] = {
            "equilibria": [_record(state) | {"global": is_certified(state, proof)} for state in states],
            "certificate": dict(zip(names, proof.weights, strict=True)) if proof else None,
            "note": note,
            "complete": complete,
        }
        if self.symbolic or self.latex:
            from . import closed_forms

            if self.symbolic:
                record["symbolic"] = closed_forms.as_records(self.community)
            if self.latex:
                record["latex"] = closed_forms.as_latex(self.community)
        return record


def totals_sentence(community: Community) -> str | None:
    totals = [
        f"{each.total} = {each.start:.6g}" for each in conserved_totals(community.law, community.initial)
    ]
    if not totals:
        return None
    return (
        f"The states are those with {listed(totals)}, as at the start, and stability is judged within that."
    )


def _why_singular(state: Equilibrium) -> str:
    if state.on_a_corner:
        return f"{state.label} lies on a corner of the rates. It has no Jacobian there, so its stability is not judged."
    infinite = [
        f" The {'death' if rate < 0 else 'birth'} rate of {name} there is infinite."
        for name, rate in state.invasion_rates.items()
        if np.isinf(rate)
    ]
    return (
        f"{state.label} has no Jacobian: the rates near it depend on the ratios of the absent species. Each invader "
        f"is judged as if it came alone, and together they may do otherwise.{''.join(infinite)}"
    )


def _global_stability(community: Community) -> str:
    proof = survey(community).proof
    if proof is None:
        return "No certificate of global stability was found. That proves nothing either way."
    weights = ", ".join(f"{weight:.4g}" for weight in proof.weights)
    principle = "" if proof.definite else ", and LaSalle's principle"
    return (
        f"{proof.equilibrium.label} attracts every positive start: "
        f"proved by a Lyapunov function with weights {weights}{principle}."
    )


def _record(state: Equilibrium) -> dict[str, Any]:
    names, is_smooth = state.community.species, state.feasible and state.has_jacobian
    return {field: getattr(state, field) for field in _FIELDS} | {
        "state": None if state.state is None else dict(zip(names, state.state.tolist(), strict=True)),
        "jacobian": state.jacobian if is_smooth else None,
        "characteristic_polynomial": state.characteristic_polynomial if is_smooth else None,
    }


def stability_in_words(state: Equilibrium) -> str:
    words = f"{state.stability} {state.kind}"
    return f"{words} (continuum)" if state.continuum else words


def _row(state: Equilibrium) -> dict[str, Any]:
    community, roots, densities = state.community, state.roots, state.density
    invaders = [name for name, rate in state.invasion_rates.items() if rate > 0]
    density_title, root_title = "densities", "eigenvalues"
    if len(community.species) > _MOST_IN_FULL:
        density_title, densities = "survivors' densities", densities[list(state.present)]
        root_title, roots = "leading eigenvalue", roots[roots.real == roots.real.max()]
        invaders = [str(community.index(name) + 1) for name in invaders]
    return {
        "state": state.label,
        density_title: ", ".join(f"{value:.5g}" for value in densities),
        "stability": stability_in_words(state),
        "survivors alone": state.internal_stability,
        "invaded by": ", ".join(invaders),
        root_title: format_roots(roots) if state.has_jacobian else "",
    }
