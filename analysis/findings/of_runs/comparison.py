"""The findings of a comparison: the answer, the verdict, and what a reader needs beside them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from analysis.answer.blame import suspects
from analysis.answer.extended import has_extension
from analysis.comparison import SPECIES_HEADERS, Comparison
from analysis.ensemble_summary import IN_TRANSIT, OVERFLOWED
from analysis.findings.findings import Block, Findings, Table
from analysis.phrases import counted, listed, long_run_of, percent, rounded_time, two_digits
from analysis.verdict.judgement import verdict_in_words, verdict_sentence
from meanfield import certificate
from meanfield.law.changes.interventions import is_a_list
from meanfield.law.landscape.landscape import landscape_of
from meanfield.law.landscape.space import Space
from meanfield.law.parameters import parameter
from meanfield.law.presence import can_arrive
from meanfield.stability.attractors import in_short
from meanfield.stability.survey import is_certified

from .stored_run import caveats, overflow_warnings, provenance

_MOST_OUTCOMES = 4


@dataclass(frozen=True)
class ComparisonFindings(Findings):
    comparison: Comparison

    def blocks(self) -> Iterator[Block]:
        comparison = self.comparison
        yield comparison.equations.headline
        yield comparison.equations.evidence
        yield from self._extended()
        yield verdict_sentence(comparison.verdict, comparison.reason, comparison.checks)
        yield Table(comparison.species.rename(columns=SPECIES_HEADERS))
        yield from self._details()

    def in_brief(self) -> str:
        answer = self.comparison.equations.headline.removesuffix(".")
        return f"In short, {answer[0].lower()}{answer[1:]}; {verdict_in_words(self.comparison.verdict)}."

    def record(self) -> dict[str, Any]:
        comparison = self.comparison
        answer_keys = ("answer", "reason", "until", "until_low", "until_high", "replicates_needed")
        keys = ("verdict", "reason", "checks", "species", "outcomes", "extinctions", "good_size")
        extended, further = comparison.extended_equations, {}
        if has_extension(comparison.run.scenario):
            further = {
                "extended_equations": extended and {key: getattr(extended, key) for key in answer_keys},
                "variance": comparison.variance,
            }
        return {
            "equations": {key: getattr(comparison.equations, key) for key in answer_keys},
            **further,
            **{key: getattr(comparison, key) for key in keys},
            "attractor": comparison.fate.label,
            "findings": list(self._details()),
            **provenance(comparison.run),
        }

    def warnings(self) -> list[str]:
        return overflow_warnings(int(self.comparison._ensemble.overflow.sum()))

    def _extended(self) -> Iterator[str]:
        comparison = self.comparison
        if comparison.why_not_extended:
            who = suspects(comparison.community.formulas.has_weather, bool(comparison.run.scenario.space))
            yield f"Whether {who} is to blame is not known: {comparison.why_not_extended}."
        if extended := comparison.extended_equations:
            shares = [] if comparison.variance is None else comparison.variance.dropna().head(6).itertuples()
            parts = [f"{percent(round(row.weather_share, 2))} in {row.species}" for row in shares]
            yield f"{extended.reason}" + (
                f" The weather's share of the variance is {listed(parts)}." if parts else ""
            )

    def _details(self) -> Iterator[str]:
        comparison = self.comparison
        yield f"{_long_run(comparison)} {_outcomes(comparison)}"
        yield from filter(None, [comparison.ode.held_at_zero])
        yield from _first_loss(comparison)
        yield from _good_size(comparison)
        for warning in self.warnings():
            yield f"{warning} Means over time cover only the replicates still running."
        yield from caveats(comparison.run, len(comparison.end_states))
        yield from _other_assumptions(comparison)


def _long_run(comparison: Comparison) -> str:
    fate = comparison.fate
    text = long_run_of(comparison.community, fate)
    text = f"Well mixed, {text}" if comparison.run.scenario.space else text[0].upper() + text[1:]
    if comparison.ode.ending:
        text += f" ({comparison.ode.ending})"
    if fate.kind == "equilibrium" and (state := fate.equilibrium) and state.has_jacobian:
        # `fate.certified` covers only the species present at the start, which is not global.
        if is_certified(state, certificate(comparison.community)):
            text += ", which is globally stable"
        elif state.stability == "unstable":
            text += ", which a species that is absent here could invade"
        elif not state.continuum:
            text += f", which is {state.stability}"
    return f"{text}."


def _outcomes(comparison: Comparison) -> str:
    outcomes, ends, species = comparison.outcomes, comparison.end_states, comparison.community.species
    phrases = []
    for state, count, _, survivors in outcomes.head(_MOST_OUTCOMES).to_numpy():
        example = np.argmax((ends["state"] == state) & (ends["survivors"] == survivors))
        who = in_short(species, list(compress(species, comparison._ensemble.end[example] > 0)))
        held = {OVERFLOWED: "overflowed", IN_TRANSIT: f"with {who}"}.get(state, f"with {who} (like {state})")
        phrases.append(f"{count:,} {held}")
    if len(outcomes) > _MOST_OUTCOMES:
        phrases.append(f"{outcomes['replicates'][_MOST_OUTCOMES:].sum():,} ended otherwise")
    until = comparison.run.scenario.run.until
    return f"Of {counted(len(ends), 'replicate')} at t = {until:g}: {'; '.join(phrases)}."


def _first_loss(comparison: Comparison) -> list[str]:
    if not (comparison._ensemble.extinction_time > 0).any():
        return []
    first = comparison.extinctions.iloc[-1]

    def with_interval(kind: str) -> str:
        low, high = (rounded_time(first[f"{kind}_{end}"]) for end in ("low", "high"))
        interval = f" (95% interval {low} to {high})" if float(low) < float(high) else ""
        return f"a {kind} of {rounded_time(first[kind])}{interval}"

    known = [with_interval(kind) for kind in ("median", "mean") if np.isfinite(first[kind])]
    if first["method"] == "lower bound":
        known.append(f"a mean of at least {rounded_time(first['mean_low'])}")
    note = {
        "lower bound": f"; no estimate of the mean is given, because {first['reason']}",
        "constant risk assumed": ", if the steady risk late in the run lasts",
    }.get(first["method"], "")
    community = comparison.community
    returning = list(
        compress(
            community.species, can_arrive(community) & (comparison._ensemble.extinction_time > 0).any(axis=0)
        )
    )
    caveat = (
        f" A loss here is any fall to zero, although {listed(returning)} can come back." if returning else ""
    )
    return [f"The time to the first loss of a species has {listed(known)}{note}.{caveat}"]


def _good_size(comparison: Comparison) -> list[str]:
    if comparison.good_size is None:
        return []
    washed_out = "; washed-out species measured against their peak" if comparison.fate.washed_out else ""
    return [
        f"From about size {two_digits(comparison.good_size)}, a single well-mixed replicate under the standard rules "
        f"stays within {percent(comparison.tolerance)} of the ODE up to t = {comparison.run.scenario.run.until:g} "
        f"(root mean square{washed_out})."
    ]


def _other_assumptions(comparison: Comparison) -> list[str]:
    """Where the individuals and the theory were given different things."""
    run, scenario = comparison.run, comparison.run.scenario
    notes = []
    if comparison.changes:
        changed = ", ".join(f"{name} = {value:g}" for name, value in comparison.changes.items())
        notes.append(f"On the theory's side only: {changed}.")
    if run.rules:
        values = ", ".join(f"{name} = {value:g}" for name, value in scenario.agent_parameters.items())
        with_values = f" with {values}" * bool(values)
        notes.append(
            f"The individuals follow the rules of {run.rules}{with_values}, while the theory assumes the standard ones."
        )
    if scenario.space:
        notes.append(_about_the_landscape(comparison, scenario.space))
        dispersion = comparison.clustering.set_index("species")["dispersion"].dropna()
        if len(dispersion):
            notes.append(
                f"The patchiest species is {dispersion.idxmax()}: its counts per "
                f"{'patch' if scenario.space.is_network else 'cell'} have {dispersion.max():.2f} "
                "times the variance of a random scatter."
            )
    if run.rules or scenario.space:
        notes += _final_densities(comparison)
    return notes


def _about_the_landscape(comparison: Comparison, space: Space) -> str:
    scenario, places = comparison.run.scenario, space.places
    landscape, sizes = landscape_of(scenario.community, space), scenario.run.size * places.shares
    each = (
        f"a size of {sizes[0]:.3g}"
        if places.are_equal
        else f"sizes from {sizes.min():.3g} to {sizes.max():.3g}"
    )
    said = [
        f"The individuals live on {space.summary}, {'each with' if places.are_equal else 'with'} {each}, while the "
        "plain equations assume mixing. Both answers are about the totals over the landscape."
    ]
    if landscape.is_even:
        said.append(
            "The spatial equations stay flat here, so they are the plain ones, and any patches begin by chance."
        )
    for name, values in list(landscape.values.items())[:_MOST_OUTCOMES]:
        said.append(
            f"The plain equations have {name} = {parameter(scenario.community, name):.3g}, which on the landscape runs "
            f"from {values.min():.3g} to {values.max():.3g}, with a mean of {values @ places.shares:.3g}."
        )
    if any(map(is_a_list, scenario.community.formulas.all_places)):
        said.append("They leave out what strikes only some places.")
    return " ".join(said)


def _final_densities(comparison: Comparison) -> list[str]:
    final = comparison.over_time.tail(len(comparison.species)).dropna(subset=["ode", "mean"])
    shifts = []
    for row in final.itertuples():
        relative = f" ({row.mean / row.ode - 1:+.0%})" if row.ode > row.mean / 100 else ""
        shifts.append(f"{row.species} {row.mean:.3g} against {row.ode:.3g}{relative}")
    return [f"Mean final density, with a loss as 0, against the ODE: {'; '.join(shifts)}."] if shifts else []
