"""A fit, as users get it."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from abm.engines.catalogue import expected_seconds
from abm.engines.job import MISSING
from meanfield import InputError, NotApplicableError
from meanfield.display import Brief, Parts
from meanfield.law.community import Floats
from meanfield.law.relations import relations
from scenarios import Scenario, simulate
from scenarios.runs.jobs import make_job
from scenarios.runs.run import batches

from .model.problem import Population, Problem

_MOST_DRAWN = 8  # populations
_LONGEST_BAND = 3  # seconds; beyond, it is leapt


@dataclass(frozen=True, repr=False)
class Fit(Brief):
    """`parameters` has each fitted number's `estimate` and 95% interval; a bound that the data do not give is NaN.

    `scenario` is the best fit, ready to run. `fitted` has every observation with its fitted value and residual.
    `plausible` has sets of parameters that fit about as well, and `outcomes` says where their equations end up.
    """

    scenario: Scenario
    parameters: pd.DataFrame
    undetermined: list[list[str]]  # groups of parameters that the data cannot tell apart
    fitted: pd.DataFrame = field(repr=False)
    plausible: pd.DataFrame = field(repr=False)
    outcomes: pd.DataFrame = field(repr=False)
    error: str
    residual_sd: float
    sum_of_squares: float | None  # of a fit to trajectories
    notes: list[str] = field(repr=False)  # how the data were used
    warnings: list[str]
    _problem: Problem = field(repr=False)
    _z: Floats = field(repr=False)
    is_size_withheld: bool = False  # with a warning that says why
    why_no_coexistence: str | None = None  # the outcomes then have no shares
    _draws: Floats = field(repr=False, default_factory=lambda: np.empty((0, 0)))
    _shown: np.ndarray | None = field(repr=False, default=None)  # the effects that the data show

    @property
    def is_demographic(self) -> bool:
        return self.sum_of_squares is None

    @property
    def variances(self) -> pd.DataFrame:
        """The rows of `parameters` for the variance of each growth rate in unit time, if the weather was fitted."""
        return self.parameters.iloc[len(self._problem.unknowns) :].query("name != 'size'")

    @property
    def reading(self) -> tuple[str, ...]:
        """How the data were read."""
        return self._problem.data.notes

    @property
    def time_name(self) -> str:
        return self._problem.data.time_name

    @property
    def coexistence(self) -> float:
        """The share of the plausible sets in which the equations keep every species; NaN if the data cannot say."""
        return (
            np.nan
            if self.why_no_coexistence
            else float(self.outcomes["share"][self.outcomes["coexist"]].sum())
        )

    @property
    def interactions(self) -> list[str]:
        """A phrase for each pair of species in which the data show an effect, one way or both."""
        return relations(self.scenario.community, self._shown)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """The `ode` of the best fit, with two ranges.

        95% of the plausible sets have their solution between `fit_low` and `fit_high`. 95% of the best fit's
        populations of individuals, at the scenario's size, lie between `low` and `high`.

        It covers the first eight populations. The first use simulates them.
        """
        return pd.concat(map(self._curves_of, self._problem.populations[:_MOST_DRAWN]), ignore_index=True)

    @np.errstate(all="ignore")
    def _curves_of(self, population: Population) -> pd.DataFrame:
        problem, equations, run = self._problem, population.equations, self.scenario.run
        duration = float(population.times[-1] - population.start) or problem.span
        times = population.start + np.linspace(0, duration, run.samples)
        ode, *others = (
            equations.densities(
                equations.solved(
                    *problem.lanes(z[None], population), population.start, times, tolerance=1e-7, patience=5
                )[0]
            )
            for z in (self._z, *self._draws)
        )
        plausible = np.quantile(np.nan_to_num(others, nan=np.inf), [0.025, 0.975], axis=0, method="nearest")
        band = np.full((2, run.samples, len(equations.present)), np.nan)
        try:
            scenario = Scenario(
                self.scenario.community.starting_at(problem.community(self._z, population).initial), run=run
            ).change(until=duration)
            if run.replicates * expected_seconds(make_job(scenario)) > _LONGEST_BAND:
                scenario = scenario.change(engine="leap")
            counts = np.concatenate(
                [batch.counts for _, batch in batches(simulate(scenario, progress=False))]
            )
            densities = np.where(counts == MISSING, np.inf, counts / run.size)[..., equations.present]
            band = np.quantile(densities, [0.025, 0.975], axis=0, method="nearest")
        except (
            InputError,
            NotApplicableError,
        ):  # such as a start that rounds to nobody; there is then no band
            pass
        names = np.array(problem.model.species)[equations.present]
        return pd.DataFrame(
            {
                "series": population.series.label,
                "time": np.repeat(times + problem.clock, len(names)),
                "species": np.tile(names, len(times)),
                "ode": ode.ravel(),
                "low": band[0].ravel(),
                "high": band[1].ravel(),
                "fit_low": plausible[0].ravel(),
                "fit_high": plausible[1].ravel(),
            }
        )

    def _brief(self) -> Parts:
        return self.parameters, self.outcomes, *self.warnings
