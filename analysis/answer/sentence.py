"""Do the equations hold? The answer in a short sentence, and the evidence with its numbers."""

import re
from dataclasses import dataclass, field
from typing import Literal

from markupsafe import Markup

from analysis.ensemble_summary import EnsembleSummary
from analysis.intervals import Interval, share_interval
from analysis.phrases import counted, listed, percent, rounded_time
from meanfield.display import displayed
from meanfield.dynamics.solution import Solution
from meanfield.law.timeline import output_times
from meanfield.stability.attractors import Fate
from scenarios import Scenario

from .agreement import FEW, Agreement, Way, measure_agreement
from .held_until import held_until
from .lines import Distance, Lines, judge_lines, replicates_to_decide

_MOST_NAMED = 3
_LEAST_SHOWN = 1e-5


@dataclass(frozen=True)
class Answer:
    """Whether the individuals do what the plain ODE says; `headline` says so, and `evidence` gives the numbers.

    `reason` is both as one sentence.
    `until` is the time up to which failing equations did hold on average, and None for any other answer.
    `until_low` and `until_high` are its 95% interval.
    `replicates_needed` is about how many would settle an undecided one.
    """

    answer: Literal["hold", "hold-on-average", "fail", "undecided"]
    headline: str
    _clauses: tuple[str, ...] = field(repr=False)
    until: float | None
    replicates_needed: int | None
    _agreement: Agreement = field(repr=False)
    until_low: float | None = None
    until_high: float | None = None

    @property
    def evidence(self) -> str:
        clauses = (re.sub("^they ", "the equations ", clause) for clause in self._clauses)
        return " ".join(f"{clause[0].upper()}{clause[1:]}." for clause in clauses)

    @property
    def reason(self) -> str:
        first, *others = self._clauses
        joined = first + "".join(f"{',' if each.startswith('but ') else ';'} {each}" for each in others)
        return f"{self.headline.removesuffix('.')}: {joined}."

    def __str__(self) -> str:
        return f"{self.headline}\n{self.evidence}"

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return displayed(Markup("<p><b>{}</b></p><p>{}</p>").format(self.headline, self.evidence))


def answer(
    scenario: Scenario, ceiling: int, ensemble: EnsembleSummary, ode: Solution, fate: Fate, tolerance: float
) -> Answer:
    run = scenario.run
    agreement = measure_agreement(
        ensemble, ode, fate, size=run.size, times=output_times(run.until, run.samples),
        ceiling=ceiling,
    )  # fmt: skip
    return in_words(agreement, scenario, tolerance)


def in_words(
    agreement: Agreement, scenario: Scenario, tolerance: float, subject: str = "equations"
) -> Answer:
    run, lines = scenario.run, judge_lines(agreement, tolerance)
    setting, held, needed = f"at size {run.size:,.10g}", None, None
    if lines.answer == "fail":
        held = Interval(*(min(time, run.until) for time in held_until(agreement, tolerance)))
        headline = f"The {subject} fail {setting}."
        clauses: tuple[str, ...] = (_failure(agreement, lines, run.until, tolerance), _held(held))
    elif lines.answer == "undecided":
        needed = replicates_to_decide(agreement, tolerance)
        headline = f"Whether the {subject} hold {setting} is undecided."
        clauses = _doubt(agreement, lines, tolerance, needed)
    else:
        how = "hold" if lines.answer == "hold" else "hold on average"
        headline = f"The {subject} {how} {setting} {_span(agreement, run.until)}."
        clauses = _success(agreement, lines, tolerance)
    until, low, high = held or (None, None, None)
    return Answer(lines.answer, headline, clauses, until, needed, agreement, low, high)


def _span(agreement: Agreement, until: float) -> str:
    for gaps in agreement.gaps:
        if gaps.yardstick == "passage":
            return f"until they pass max_population at t = {rounded_time(gaps.time[0])}"
    if agreement.compared_until < until:
        return f"up to t = {rounded_time(agreement.compared_until)}, where max_population ends the comparison"
    return f"up to t = {until:g}"


def _success(agreement: Agreement, lines: Lines, tolerance: float) -> tuple[str, ...]:
    total, left = agreement.replicates, agreement.departures.total
    who = f"{total - left:,} of {total:,} replicates" if left else f"all {total:,} replicates"
    if not agreement.gaps:
        return (f"the community is empty in {who} and in the ODE",)
    opening = (
        f"{who} keep the species that the ODE keeps" if agreement.kept else f"{who} decline as the ODE does"
    )
    terms, single = _terms(agreement, tolerance), percent(max(lines.single.value, _LEAST_SHOWN))
    if lines.answer == "hold":
        return (f"{opening}, and a single replicate stays within {single} of it (root mean square; {terms})",)
    return (
        f"{opening} and their mean stays within {percent(lines.mean.value)} of it (root mean square over the run; "
        f"{terms})",
        f"but a single replicate strays by {single} {_where(lines.single)} (root mean square)",
    )


def _terms(agreement: Agreement, tolerance: float) -> str:
    terms, yardsticks = [f"tolerance {percent(tolerance)}"], {gaps.yardstick for gaps in agreement.gaps}
    if "peak" in yardsticks:
        terms.append("washed-out species measured against their peak")
    if "passage" in yardsticks:
        terms.append(
            f"densities up to t = {rounded_time(agreement.compared_until)}, then the time of passage"
        )
    return "; ".join(terms)


def _where(distance: Distance) -> str:
    gaps = distance.gaps
    assert gaps is not None
    if gaps.yardstick == "passage":
        return "in the time at which max_population is passed"
    subject = f"in {gaps.species}" + (", relative to its peak," if gaps.yardstick == "peak" else "")
    return (
        f"{subject} over the run"
        if distance.time is None
        else f"{subject} at t = {rounded_time(distance.time)}"
    )


def _failure(agreement: Agreement, lines: Lines, until: float, tolerance: float) -> str:
    if lines.departures == "beyond":
        return f"by t = {until:g}, {_departed(agreement)}"
    text = (
        f"the mean of {agreement.replicates:,} replicates leaves the ODE by {percent(lines.mean.value)} "
        f"{_where(lines.mean)} (tolerance {percent(tolerance)})"
    )
    return f"{text}, and {_departed(agreement)}" if agreement.departures.total else text


def _departed(agreement: Agreement) -> str:
    by_way: dict[Way, dict[str, int]] = {}
    for (way, name), count in agreement.departures.ways.items():
        by_way.setdefault(way, {})[name] = count
    deeds = {_deed(way, counts, agreement.doomed): sum(counts.values()) for way, counts in by_way.items()}
    what = next(iter(deeds))
    if len(deeds) > 1:
        what = "left the ODE, as " + listed([f"{count:,} {deed}" for deed, count in deeds.items()])
    share = share_interval(agreement.departures.total, agreement.replicates)
    return (
        f"{agreement.departures.total:,} of {agreement.replicates:,} replicates ({percent(share.estimate)}; "
        f"95% interval {percent(share.low)} to {percent(share.high)}) {what}"
    )


def _deed(way: Way, counts: dict[str, int], doomed: list[str]) -> str:
    if way == "ran away":
        return "passed max_population, which the ODE stays far below"
    if way == "stayed behind":
        return "did not pass max_population, which the ODE does"
    names = list(counts)
    keeps = "keeps through the run" if set(names) & set(doomed) else "keeps"
    if len(names) == 1 and way == "lost":
        return f"lost {names[0]}, which the ODE {keeps}"
    if len(names) == 1:
        return f"reached another state, in which {names[0]} is not washed out"
    shown = [f"{name} in {counts[name]:,}" for name in names[:_MOST_NAMED]]
    if rest := sum(counts[name] for name in names[_MOST_NAMED:]):
        shown.append(f"others in {rest:,}")
    if way == "lost":
        return f"lost a species that the ODE {keeps} (first {listed(shown)})"
    return f"reached another state, with a species that the ODE washes out ({listed(shown)})"


def _held(held: Interval) -> str:
    if held.high == 0:
        return "they are already off at the first output time"
    estimate, low, high = map(rounded_time, held)
    if not held.estimate:
        return f"they may be off from the start, and held on average until t = {high} at most (95% interval)"
    return f"they held on average until t = {estimate}" + f" (95% interval {low} to {high})" * (low != high)


def _doubt(agreement: Agreement, lines: Lines, tolerance: float, needed: int | None) -> tuple[str, ...]:
    total, line = agreement.replicates, f"the tolerance of {percent(tolerance)}"
    if not agreement.gaps and not agreement.compared_until:
        return "replicates pass max_population before the first output time", "raise it, or use more samples"
    if lines.departures == "straddles":
        share = share_interval(agreement.departures.total, total)
        doubt = (
            f"{agreement.departures.total:,} of {counted(total, 'replicate')} left the ODE's species or state, so "
            f"the true share (95% interval {percent(share.low)} to {percent(share.high)}) may lie on either side "
            f"of {percent(FEW)}"
        )
    elif lines.mean.side == "straddles":
        doubt = (
            f"the mean of {total:,} replicates is {percent(lines.mean.value)} off the ODE {_where(lines.mean)} "
            f"(at most {percent(lines.mean.high)}), which may lie on either side of {line}"
        )
    else:
        doubt = (
            f"they hold on average in {total:,} replicates, but a single one strays by "
            f"{percent(lines.single.value)} {_where(lines.single)}, which may lie on either side of {line}"
        )
    remedy = (
        f"about {needed:,} replicates would probably settle it"
        if needed
        else "it is too near the line for any number of replicates"
    )
    return doubt, remedy
