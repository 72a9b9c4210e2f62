"""An ensemble beside the theory."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from markupsafe import Markup

from analysis.answer.blame import with_blame
from analysis.answer.extended import Extended, extended, has_extension
from analysis.answer.sentence import Answer, answer
from analysis.measures.clustering import clustering, occupancy
from analysis.measures.extinction_times import summarise_extinctions, survival_curves
from analysis.verdict.judgement import reach_verdict, verdict_sentence
from meanfield import Community, NotApplicableError, attractor, fluctuations, solve, with_parameters
from meanfield.display import Brief, Parts, displayed, paragraph, table
from meanfield.dynamics.solution import Solution
from meanfield.errors import positive
from meanfield.finite_size.noise.along_trajectory import Fluctuations
from meanfield.finite_size.noise.good_size import good_size
from meanfield.finite_size.reading_notes.notes import reading_notes
from meanfield.law.presence import can_arrive
from meanfield.law.timeline import output_times, up_to, well_mixed, with_repeats
from meanfield.long_form import by_time_and_species
from meanfield.stability.attractors import Fate, where_it_rests
from meanfield.stability.survey import Survey, least_unstable_first, survey
from scenarios import Run, Scenario
from scenarios.runs.run import batches, ceiling_at, counts_by_place, first_by_place, first_interventions

from .ensemble_summary import EnsembleSummary, end_states, refuse_sweep, summarise

_MOST_STATES_SHOWN = 16
SPECIES_HEADERS = {"mean_of_all": "mean of all", "mean": "mean if alive", "sd": "sd if alive"}  # for a reader


@dataclass(frozen=True, repr=False)
class Comparison(Brief):
    """Two findings about a run, with the tables behind them.

    `equations` answers whether the individuals do what the plain ODE says. `verdict` says whether they match the
    theory of finite size: it is "agrees", "differs" or "inconclusive", and `reason` says why.

    In `species`, `mean` and `sd` are over the replicates in which it is alive at the end, while `mean_of_all`
    counts a loss as 0.

    `community` is the theory's side. `good_size` is about the size from which one replicate stays within
    `tolerance` of the ODE (root mean square, at the worst time and species), or None where that is not known.
    """

    equations: Answer
    run: Run = field(repr=False)
    community: Community = field(repr=False)
    changes: dict[str, float]
    verdict: str
    reason: str
    checks: pd.DataFrame = field(repr=False)
    species: pd.DataFrame = field(repr=False)
    over_time: pd.DataFrame = field(repr=False)
    end_states: pd.DataFrame = field(repr=False)
    tolerance: float
    good_size: float | None
    fate: Fate = field(repr=False)
    ode: Solution = field(repr=False)
    _ensemble: EnsembleSummary = field(repr=False)
    _extended: Extended | None = field(default=None, repr=False)
    why_not_extended: str | None = None

    @property
    def extended_equations(self) -> Answer | None:
        """Whether the individuals follow the equations on their landscape and in their own weather."""
        return self._extended.answer if self._extended else None

    @property
    def variance(self) -> pd.DataFrame | None:
        """With an environment: each species' variance over the run, split between weather and demographic noise."""
        return self._extended.variance if self._extended else None

    def _repr_html_(self) -> str:
        _, _, *parts, species = self._brief()
        return displayed(Markup(self.equations._repr_html_()), *map(paragraph, parts), table(species))

    @cached_property
    def survival(self) -> pd.DataFrame:
        """The share not yet extinct over time with 95% intervals, for each species and for the first loss."""
        return survival_curves(self.run.scenario.community, self._ensemble)

    @cached_property
    def extinctions(self) -> pd.DataFrame:
        """The run's `extinction_summary`."""
        return summarise_extinctions(self.run, self._ensemble)

    @cached_property
    def clustering(self) -> pd.DataFrame:
        """The run's `clustering`, if it has a landscape."""
        return clustering(self.run)

    @cached_property
    def occupancy(self) -> pd.DataFrame:
        """The run's `occupancy`, if it has a landscape."""
        return occupancy(self.run)

    @cached_property
    def _survey(self) -> Survey:
        """With as many of the least unstable states as a figure shows. It goes along to a process that draws."""
        found = survey(self.community)
        shown = least_unstable_first(found.states)[:_MOST_STATES_SHOWN]
        return found._replace(states=[state for state in found.states if state in shown])

    @property
    def outcomes(self) -> pd.DataFrame:
        """How many replicates ended in each state."""
        counts = self.end_states.value_counts(["state", "survivors"]).rename("replicates").reset_index()
        counts["share"] = counts["replicates"] / len(self.end_states)
        return counts[["state", "replicates", "share", "survivors"]]

    def _brief(self) -> Parts:
        notes = reading_notes(self.run.scenario.community)
        verdict = verdict_sentence(self.verdict, self.reason, self.checks)
        return (
            self.equations.headline,
            self.equations.evidence,
            *map(str, filter(None, [self.extended_equations and self.extended_equations.reason])),
            verdict,
            *notes,
            self.species.rename(columns=SPECIES_HEADERS),
        )


def compare(run: Run, *, changes: Mapping[str, float] | None = None, tolerance: float = 0.05) -> Comparison:
    """Say whether the equations hold to within `tolerance`, and test the run against finite-size theory.

    `changes` alters parameters on the theory's side only.

    Examples:
        >>> import syneco
        >>> run = syneco.simulate(syneco.load("stochastic-extinction", engine="exact", seed=1))
        >>> comparison = syneco.compare(run)
        >>> comparison.equations.answer, comparison.verdict
        ('fail', 'agrees')
    """
    refuse_sweep(run)
    tolerance = positive("tolerance", tolerance)
    settings, size = run.scenario.run, run.scenario.run.size
    side = run.scenario.change(changes) if changes and run.scenario.space else run.scenario
    changed = up_to(
        side.community if side.space else with_parameters(side.community, changes or {}), settings.until
    )
    keeps_timeline = changed.formulas.has_weather or changed.formulas.names_places
    stated = changed if keeps_timeline else with_repeats(changed, settings.until)
    community = stated.rounded(size)
    ensemble = summarise(batch for _, batch in batches(run))
    ode, fate = (
        solve(community, until=settings.until, samples=settings.samples),
        attractor(well_mixed(changed).rounded(size)),
    )
    theory = None
    with suppress(NotApplicableError):
        theory = fluctuations(
            community, size=size, until=settings.until, samples=settings.samples, second_order=True
        )
    fired = first_interventions(run, len(ensemble.sample)) if community.formulas.triggers else None
    scenario = replace(run.scenario, space=side.space)
    verdict, reason, checks = reach_verdict(
        scenario,
        ceiling_at(run),
        community,
        ensemble,
        theory,
        fate,
        fired,
        counts_by_place(run) if side.space else (),
    )
    plain, further, why_not_extended = _answers(run, scenario, community, ensemble, ode, fate, tolerance)
    states = end_states(up_to(run.scenario.community, settings.until).rounded(size), ensemble, size)
    states.insert(0, "replicate", run.replicates["replicate"])
    over_time = _over_time(run, ensemble, ode, theory)
    species = _by_species(run, ensemble, fate, over_time)
    return Comparison(
        equations=plain,
        run=run,
        community=community,
        changes=dict(changes or {}),
        verdict=verdict,
        reason=reason,
        checks=checks,
        species=species,
        over_time=over_time,
        end_states=states,
        tolerance=tolerance,
        good_size=good_size(stated, fate, theory, size, tolerance) if theory else None,
        fate=fate,
        ode=ode,
        _ensemble=ensemble,
        _extended=further,
        why_not_extended=why_not_extended,
    )


def _answers(
    run: Run,
    scenario: Scenario,
    community: Community,
    ensemble: EnsembleSummary,
    ode: Solution,
    fate: Fate,
    tolerance: float,
) -> tuple[Answer, Extended | None, str | None]:
    """That of the plain equations; and that of the extended ones, or why there is none."""
    plain = answer(run.scenario, ceiling_at(run), ensemble, ode, fate, tolerance)
    if not has_extension(scenario):
        return plain, None, None
    try:
        stored = (batch for _, batch in batches(run))
        frames = np.searchsorted(
            output_times(scenario.run.until, scenario.run.samples), first_by_place(run)[0]
        ).tolist()
        further = extended(
            scenario, community, stored, ensemble, plain, ode, fate, ceiling_at(run), tolerance, frames
        )
    except NotApplicableError as reason:
        return plain, None, str(reason)
    return with_blame(plain, further, tolerance), further, None


def answer_alone(run: Run, tolerance: float = 0.05) -> Answer:
    """The `equations` of `compare`, ahead of the verdict and the name of a cycle or chaos, which may take seconds."""
    settings = run.scenario.run
    community = up_to(run.scenario.community, settings.until).rounded(settings.size)
    ensemble = summarise(batch for _, batch in batches(run))
    ode = solve(community, until=settings.until, samples=settings.samples)
    return _answers(
        run, run.scenario, community, ensemble, ode, where_it_rests(well_mixed(community)), tolerance
    )[0]


def _over_time(
    run: Run, ensemble: EnsembleSummary, ode: Solution, theory: Fluctuations | None
) -> pd.DataFrame:
    settings = run.scenario.run
    blank = np.full(ensemble.mean.shape, np.nan)
    curve = blank.copy()
    curve[: len(ode.time)] = ode.density
    quantile = np.nanquantile if ensemble.overflow.any() else np.quantile  # the first is far slower
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # all may have overflowed
        low, high = quantile(ensemble.sample, [0.05, 0.95], axis=0) / settings.size
    return by_time_and_species(
        output_times(settings.until, settings.samples),
        run.scenario.community.species,
        replicates=np.broadcast_to(ensemble.running[:, None], blank.shape),
        mean=ensemble.mean / settings.size,
        sd=ensemble.sd / settings.size,
        q05=low,
        q95=high,
        ode=curve,
        predicted_mean=theory.to_frame()["mean"].to_numpy() if theory else blank,
        predicted_sd=np.sqrt(theory.variance) if theory else blank,
    )


def _by_species(run: Run, ensemble: EnsembleSummary, fate: Fate, over_time: pd.DataFrame) -> pd.DataFrame:
    """At the end."""
    names, state = run.scenario.community.species, fate.equilibrium
    lost = ~np.isnan(ensemble.extinction_time)  # also in a replicate that overflowed afterwards
    lost = np.where(can_arrive(run.scenario.community), ensemble.end == 0, lost)
    alive = pd.DataFrame(np.where(ensemble.end > 0, ensemble.end / run.scenario.run.size, np.nan))
    return pd.DataFrame(
        {
            "species": names,
            "equilibrium": state.density if state else np.nan,
            "stability": state.stability if state else fate.label,
            "ode": over_time["ode"].to_numpy()[-len(names) :],
            "mean_of_all": over_time["mean"].to_numpy()[-len(names) :],
            "mean": alive.mean(),
            "sd": alive.std(),
            "alive": alive.count(),
            "extinct": lost.sum(axis=0),
            "overflowed": (ensemble.overflow[:, None] & ~lost).sum(axis=0),
        }
    )
