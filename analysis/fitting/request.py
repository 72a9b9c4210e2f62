"""From a lab's observations and a model to their `Fit`."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from analysis.phrases import listed
from meanfield import Community, InputError, NotApplicableError, with_parameters
from meanfield.dynamics.on_a_timeline.scheduled import scheduled
from meanfield.errors import unknown, whole
from meanfield.law.community import Floats
from meanfield.law.drift_and_noise.thresholds import thresholds_of
from meanfield.law.parameters import parameter, slot_of, stated_parameters
from meanfield.text import significant
from scenarios import Scenario, load
from scenarios.files.series.reading import Choices, read_series
from scenarios.files.series.series import Observations
from scenarios.runs.progress import Progress, Watch, watching
from scenarios.scenario import RunSettings

from . import diagnosis
from .fitted_weather import with_fitted_weather
from .interactions import shown_effects
from .methods.demographic import fit_demography
from .methods.plausible import bounds_of, information_at, refitted, scatter_of
from .methods.search import searched
from .methods.trajectories import Trajectories
from .model.problem import Problem
from .outcomes import outcomes_of, why_unknown
from .result import Fit

ERRORS = ("log", "normal")
_FEWEST_INDIVIDUALS = 5  # usually present of each species, for the noise to be near Gaussian
_MOST_COUNTED, _MOST_SIMULATED = 1e5, 1e12  # individuals of a species


def fit(
    data: str | PathLike[str] | pd.DataFrame,
    *,
    model: str | PathLike[str] | Scenario | Community | None = None,
    fix: Mapping[str, float | None] | Iterable[str] = (),
    error: str = "log",
    demographic: bool = False,
    select: Mapping[str, Any] | None = None,
    species: Mapping[str, str] | Sequence[str] = (),
    by: Sequence[str] = (),
    time: str | None = None,
    value: str | None = None,
    dates: str | None = None,
    sheet: str | None = None,
    seed: int = 1,
    progress: Progress = None,
    environmental: bool = False,
) -> Fit:
    """Fit a community to counts or densities over time. No starting guess is needed.

    The `model` is a Lotka-Volterra community of the data's species, unless a scenario is given. `fix` holds parameters
    at given values, or at the model's own. `error` is "log" or "normal". With `demographic`, the scatter may come from
    chance births and deaths too, and the size is estimated. With `environmental` it may come from weather, and the
    variance of each growth rate is estimated.

    `select` keeps the rows in which a column has a value, or one of a list. `species` chooses species, or maps the
    model's names to the data's. `by`, `time`, `value`, `dates` and `sheet` settle what the data do not say themselves.

    Examples:
        >>> import syneco
        >>> truth = syneco.Community(["alga"], [0.8], [[-0.01]], initial=[2])
        >>> data = syneco.solve(truth, until=10, samples=11).to_frame()
        >>> syneco.fit(data).parameters["estimate"].round(4).tolist()
        [0.8, -0.01, 2.0]
    """
    if not isinstance(data, str | PathLike | pd.DataFrame):
        raise InputError(f"fit takes the path of a table or a DataFrame, not a {type(data).__name__}")
    choices = Choices(
        sheet=sheet, time=time, value=value, dates=dates, by=_listed(by),
        species=dict(species) if isinstance(species, Mapping) else {name: name for name in _listed(species)},
        select={column: _listed(wanted) for column, wanted in (select or {}).items()},
    )  # fmt: skip
    source = data if isinstance(data, pd.DataFrame) else Path(data)
    held = dict(fix) if isinstance(fix, Mapping) else dict.fromkeys(_listed(fix))
    problem, template = posed(read_series(source, choices), model, held)
    name = "fit" if isinstance(source, pd.DataFrame) else source.stem
    return solved(
        problem,
        template,
        name,
        error,
        demographic=demographic,
        environmental=environmental,
        seed=seed,
        watch=watching(progress),
    )


def _listed(given: object) -> list[str]:
    return [
        str(each)
        for each in ([given] if isinstance(given, str) or not isinstance(given, Iterable) else given)
    ]


@np.errstate(all="ignore")
def posed(data: Observations, model: Any, fix: Mapping[str, float | None]) -> tuple[Problem, Scenario | None]:
    """Also returns the model's scenario, if one was given."""
    template = model if model is None or isinstance(model, Scenario) else load(model)
    if template:
        community, data = template.community, _matched(data, template.community.species)
        if community.formulas.triggers:
            raise NotApplicableError(
                "a model with a trigger cannot be fitted; give the times at which it acted instead"
            )
        if community.formulas.has_weather:
            data = replace(
                data, notes=(*data.notes, "The model's environment and catastrophes are left out.")
            )
        community = scheduled(community, max(float(each.times[-1]) for each in data.series))
    else:
        seen = [
            i for i in range(len(data.species)) if any((each.values[:, i] > 0).any() for each in data.series)
        ]
        data = _with_species(data, {data.species[i]: i for i in seen}, "never seen")
        n = len(data.species)
        community = Community(data.species, np.ones(n), -np.ones((n, n)))
    values = {name: _held_value(community, data, name, value, bool(template)) for name, value in fix.items()}
    if unfitted := sorted(community.formulas.doses - values.keys()):
        values |= {name: parameter(community, name) for name in unfitted}
        data = replace(
            data, notes=(*data.notes, f"Held, as the amount of an intervention: {', '.join(unfitted)}.")
        )
    community = with_parameters(community, values)
    for each in community.formulas.interventions:
        for name in each.set.keys() - set(community.species) - set(stated_parameters(community)):
            raise NotApplicableError(
                f"an intervention sets {name}, which the model does not state; state it to fit it"
            )
    return Problem(data, community, values, has_guess=bool(template)), template


def _matched(data: Observations, species: tuple[str, ...]) -> Observations:
    """The data's species under the model's names, which may differ in case and in their separators."""

    def key(name: str) -> str:
        return "".join(filter(str.isalnum, name.casefold()))

    found: dict[str, int] = {}
    for name in species:
        fitting = [i for i, own in enumerate(data.species) if own == name] or [
            i for i, own in enumerate(data.species) if key(own) == key(name) and own not in species
        ]
        found |= {name: fitting[0]} if len(fitting) == 1 else {}
    hidden = [name for name in species if name not in found]
    spare = [name for i, name in enumerate(data.species) if i not in found.values()]
    if hidden and spare:
        raise InputError(
            f"the model has {listed(hidden)} and the data have {listed(spare)}; say which is which, as in --species "
            f'"{hidden[0]}=COLUMN", or name just the observed ones with --species'
        )
    data = _with_species(data, found, "not in the model")
    unseen = (f"The data have no {listed(hidden)}, whose start is fitted unseen.",) if hidden else ()
    return replace(data, notes=data.notes + unseen)


def _with_species(data: Observations, columns: dict[str, int], why: str) -> Observations:
    dropped = [name for i, name in enumerate(data.species) if i not in columns.values()]
    notes = (f"Left out, as {why}: {', '.join(dropped)}.",) * bool(dropped)
    series = [each._replace(values=each.values[:, list(columns.values())]) for each in data.series]
    if not (living := [each for each in series if (each.values > 0).any()]):
        raise InputError("the data hold no value above zero")
    notes += ("Populations with no value above zero are left out.",) * (len(living) < len(series))
    return Observations(tuple(columns), living, data.time_name, data.notes + notes)


def _held_value(
    community: Community, data: Observations, name: str, value: float | None, has_values: bool
) -> float:
    if community.paper and name in community.paper.ratios:
        raise InputError(
            f"{name} is a ratio of {' and '.join(community.paper.ratios[name])}; fix those instead"
        )
    slot = slot_of(community, name)
    if value is not None or has_values:
        return parameter(community, name) if value is None else value
    if slot.field != "initial" or len(data.series) > 1 or not data.series[0].values[0, slot.position] > 0:
        raise InputError(
            f"without a model there is no value to hold {name} at; give one, as in --fix {name}=0"
        )
    return float(data.series[0].values[0, slot.position])


@np.errstate(all="ignore")  # a wild trial overflows, and is then a bad fit like any other
def solved(
    problem: Problem,
    template: Scenario | None,
    name: str,
    error: str,
    *,
    demographic: bool,
    environmental: bool = False,
    seed: int,
    watch: Watch,
) -> Fit:
    if error not in ERRORS:
        raise unknown("kind of error", error, ERRORS)
    flag = "--demographic" if demographic else "--environmental" * environmental
    if flag and problem.model.formulas.interventions:
        raise NotApplicableError(f"{flag} cannot follow interventions")
    if flag and thresholds_of(problem.model.law.formula_events).gaps:
        raise NotApplicableError(f"{flag} needs derivatives, which the rates lack at a threshold")
    generator, trajectories = (
        np.random.default_rng(whole("seed", seed, 0, 2**63 - 1)),
        Trajectories(problem, error),
    )
    with watch("search") as show:
        search = searched(trajectories, generator, show)
    optima = search.optima
    z, size, sum_of_squares, is_size_withheld = optima[0].z, None, None, False
    if not np.isfinite(fitted := trajectories.fitted(z)).all():
        raise NotApplicableError(
            "no parameters were found whose solution lasts through the data; the equations may blow up"
        )
    variances = np.empty((0, 3))
    if flag:
        with watch("the noise") as show:
            demography = fit_demography(
                trajectories, z, generator, show, has_size=demographic, has_weather=environmental
            )
        z, draws, fitted, residuals, size = (
            demography.z,
            demography.draws,
            demography.forecasts,
            demography.residuals,
            demography.size,
        )
        information, variances = demography.information, demography.variances
        sd = float(np.sqrt(np.mean(demography.errors[np.unique(trajectories.species)] ** 2)))
        warnings = list(diagnosis.on_forecasts(trajectories, residuals))
        if (
            size
            and (size[0] if math.isfinite(size[0]) else math.inf) * problem.usual.min() < _FEWEST_INDIVIDUALS
        ):
            warnings.append(
                f"No size is given. The scatter is that of fewer than {_FEWEST_INDIVIDUALS} individuals, where the "
                "likelihood's approximation fails; the other intervals are rough too."
            )
            size, is_size_withheld = (math.nan,) * 3, True
    else:
        residuals = trajectories.residuals(fitted)
        scatter = scatter_of(trajectories, residuals)
        with watch("intervals") as show:
            draws = refitted(trajectories, optima, scatter, generator, show)
        information = information_at(trajectories, z, scatter)
        sd, warnings = scatter.sd, list(diagnosis.on_trajectories(trajectories, fitted, scatter))
        warnings += diagnosis.on_search(trajectories, search, scatter)
        residuals, sum_of_squares = residuals * trajectories.unit, optima[0].squares * trajectories.unit**2
    bounds, undetermined = bounds_of(problem, z, draws, information)
    names = [each.name for each in problem.unknowns]
    low, high = problem.numbers(bounds)
    is_falling = np.array([each.keeps_sign and each.origin < 0 for each in problem.unknowns])
    parameters = pd.DataFrame(
        {
            "name": names,
            "estimate": problem.numbers(z),
            "low": np.where(is_falling, high, low),
            "high": np.where(is_falling, low, high),
        }
    )
    for species, row in zip(problem.model.species, variances.tolist(), strict=False):
        parameters.loc[len(parameters)] = [f"{species}.variance", *row]
    if size:
        parameters.loc[len(parameters)] = [
            "size",
            *(each if math.isfinite(each) and each else math.nan for each in size),
        ]
    scenario, on_size = _scenario(problem, z, template, size, seed)
    if environmental:
        community, on_weather = with_fitted_weather(scenario.community, problem, variances[:, 0])
        scenario, on_size = scenario.with_community(community), [*on_size, on_weather]
    about = f"Fitted to {name}" + (
        f"; t = 0 is {problem.data.time_name} {problem.clock:g}." if problem.clock else "."
    )
    outcomes = outcomes_of(problem, draws)
    if why := why_unknown(problem, outcomes, undetermined):
        outcomes["share"] = math.nan
    return Fit(
        replace(scenario, name=name, description=about), parameters, undetermined,
        _tidy(trajectories, fitted, residuals), pd.DataFrame(problem.numbers(draws[:200]), columns=names),
        outcomes, error, sd * trajectories.unit, sum_of_squares,
        [*diagnosis.on_zeros(trajectories, is_demographic=bool(flag)), *on_size], warnings, problem, z,
        is_size_withheld, why, draws[:200], shown_effects(problem, z, bounds, draws),
    )  # fmt: skip


def _tidy(fit: Trajectories, fitted: Floats, residuals: Floats) -> pd.DataFrame:
    problem = fit.problem
    return pd.DataFrame(
        {
            "series": np.array([each.series.label for each in problem.populations])[fit.populations],
            "time": fit.times + problem.clock,
            "species": np.array(problem.model.species)[fit.species],
            "observed": fit.observed,
            "fitted": np.exp(fitted) if fit.is_log else fitted * fit.unit,
            "residual": residuals,
        }
    )


def _scenario(
    problem: Problem, z: Floats, template: Scenario | None, size: tuple[float, ...] | None, seed: int
) -> tuple[Scenario, list[str]]:
    """With a sentence if its size is not an estimate."""
    population = problem.populations[problem.main]
    community, largest = problem.community(z, population), problem.usual.max()
    observed = np.concatenate([each.values[np.isfinite(each.values)] for each in problem.data.series])
    if size and math.isfinite(size[0]):
        chosen, why = size[0], ""
    elif size and size[1] > 0:
        chosen, why = size[1], "is the least that the data allow"
    elif template and 10 <= template.run.size * largest <= 100 * _MOST_COUNTED:
        chosen, why = template.run.size, "is the model's own"
    elif (observed == np.rint(observed)).all() and largest <= _MOST_COUNTED:
        chosen, why = 1.0, "takes the data to be counts of whole populations"
    else:  # a thousand of the commonest species, and enough of the rarest to keep its start
        rarest = community.initial[community.initial > 0].min(initial=largest)
        power = max(round(math.log10(1000 / largest)), math.ceil(math.log10(10 / rarest)))
        chosen, why = min(10.0**power, _MOST_SIMULATED / largest), "is arbitrary"
    chosen, notes = significant(chosen, 3), []
    if why:
        notes.append(
            f"The scenario's size, {chosen:g}, {why}." + " --demographic estimates it." * (size is None)
        )
    if (scarce := (community.initial > 0) & (chosen * community.initial <= 0.5)).any():
        community = community.starting_at(np.where(scarce, 1 / chosen, community.initial))
        names = listed(np.array(community.species)[scarce].tolist())
        notes.append(
            f"In the scenario {names} starts with one individual, since its fitted start is less than that."
        )
    until = float(population.times[-1] - population.start) or problem.span
    engine = "exact" if chosen * largest <= _MOST_COUNTED else "leap"
    run = RunSettings(engine=engine, size=chosen, replicates=200, until=until, samples=201, seed=seed)
    return Scenario(community, run=run), notes
