"""Stability tested by experiment: disturb each equilibrium, invade it, and measure what the individuals do."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.linalg import eig

from abm.engines.job import MISSING
from analysis.intervals import Interval, mean_interval, share_interval
from meanfield import Community, InputError, equilibria, establishment
from meanfield.errors import whole
from meanfield.law.community import Floats, Ints
from meanfield.stability.equilibrium_states import relative_distance, states_with
from meanfield.stability.long_run import after_interventions
from meanfield.stability.states.state import Equilibrium
from scenarios import Scenario, simulate
from scenarios.runs.progress import Progress, reporting
from scenarios.runs.run import batches
from scenarios.scenario import as_scenario

_DISPLACEMENT = 0.15  # of the most displaced survivor's density
_SETTLING = 8  # e-foldings, after which under 1 in 2,000 doomed lineages is still alive
_UNSTABLE_E_FOLDINGS = 0.4  # a push that grows must stay small
_FEWEST_RESIDENTS = 30  # with fewer, the state itself does not last
_LONGEST = 2000  # of the fastest rate's time; slower processes are not measured
_UNMEASURED = Interval(np.nan, np.nan, np.nan)
_Trial = Callable[[Floats, float], Ints]


def stability_experiment(
    scenario: Scenario | Community,
    *,
    invaders: int = 3,
    workers: int | None = None,
    progress: Progress = None,
) -> pd.DataFrame:
    """Predicted against observed (95% interval `low` to `high`), for every existing equilibrium.

    The `quantity` is "return rate" (the real part of the survivors' leading eigenvalue), and for each absent
    species "invasion rate" and "establishment" of `invaders` individuals. The scenario gives the engine,
    size, replicates and seed; its start, end time and grid are not used, and its parameters are those after
    any interventions.

    Examples:
        >>> import syneco
        >>> table = syneco.stability_experiment(syneco.load("stochastic-extinction", engine="exact", seed=1))
        >>> sorted(set(table["quantity"]))
        ['establishment', 'invasion rate', 'return rate']
    """
    invaders = whole("invaders", invaders, 1, 10**6)
    scenario = as_scenario(scenario)
    settings = scenario.run
    if settings.replicates < 2:
        raise InputError("the stability experiment needs at least 2 replicates")
    law = after_interventions(scenario.community)
    seeds = np.random.default_rng(settings.seed)

    def trial(densities: Floats, until: float) -> Ints:
        """Counts at `until` of every replicate; MISSING for one that overflowed."""
        community = law.starting_at(np.rint(densities * settings.size) / settings.size)
        run = replace(settings, until=until, samples=2, seed=int(seeds.integers(2**48)))
        result = simulate(Scenario(community, run=run), workers=workers, progress=False)
        return np.concatenate([batch.counts[:, -1] for _, batch in batches(result)])

    rows = []
    existing = [state for state in equilibria(scenario.community) if state.feasible]
    with reporting(progress, "states", len(existing)) as report:
        for state in existing:
            for quantity, species, predicted, observed in _measure(state, trial, settings.size, invaders):
                rows.append((state.label, state.stability, quantity, species, predicted, *observed))
            report(1)
    return pd.DataFrame(
        rows, columns=["state", "stability", "quantity", "species", "predicted", "observed", "low", "high"]
    )


def _measure(
    state: Equilibrium, trial: _Trial, size: float, invaders: int
) -> Iterator[tuple[str, str, float, Interval]]:
    """The quantity, the species, the prediction and the observation."""
    community = state.community
    enough_residents = (state.density[list(state.present)] * size >= _FEWEST_RESIDENTS).all()
    drift = community.law.drift
    gross = drift.gross_rates(state.density) / np.where(
        drift.proportional | (state.density == 0), 1, state.density
    )
    fastest = float(np.nan_to_num(gross + community.turnover, posinf=0).max())

    def measurable(rate: float) -> bool:
        return bool(enough_residents and fastest / _LONGEST < abs(rate) < np.inf)

    if state.present:
        rate = state.roots[0].real
        yield "return rate", "", rate, _return_rate(state, trial, size) if measurable(rate) else _UNMEASURED
    for i, invader in zip(state.absent, establishment(state, invaders=invaders).itertuples(), strict=True):
        growth = share = _UNMEASURED
        if measurable(invader.invasion_rate) and state.internal_stability == "stable":
            start, e_folding = state.density.copy(), 1 / abs(invader.invasion_rate)
            start[i] = invaders / size
            early, late = (
                trial(start, e_folding)[:, i],
                trial(start, _SETTLING / abs(invader.invasion_rate))[:, i],
            )
            if (early != MISSING).all() and drift.proportional[i]:  # otherwise it grows as part of a mixture
                growth = _log_rate(mean_interval(early / invaders), e_folding)
            share = share_interval(int(np.count_nonzero(late)), len(late))
        yield "invasion rate", invader.species, invader.invasion_rate, growth
        yield "establishment", invader.species, invader.chance, share


def _return_rate(state: Equilibrium, trial: _Trial, size: float) -> Interval:
    """Push both ways along the leading mode; the difference cancels the quadratic terms and the mean's shift."""
    present = list(state.present)
    roots, left, right = eig(state.jacobian[np.ix_(present, present)], left=True)
    lead = (
        int(np.argmin(np.abs(roots - state.roots[0])))
        if len(state.community.law.conserved)
        else int(np.argmax(roots.real))
    )
    relative = right[:, lead] / state.density[present]
    push = np.zeros(len(state.density))
    others = (
        each
        for each in states_with(state.community, state.present)
        if each.feasible and each.label != state.label
    )
    # A push must stay well short of the next state, near which the mode is another.
    share = min([_DISPLACEMENT, *(_DISPLACEMENT * relative_distance(state, each.density) for each in others)])
    push[present] = share * (right[:, lead] / relative[np.argmax(np.abs(relative))]).real
    until = (1 if roots[lead].real < 0 else _UNSTABLE_E_FOLDINGS) / abs(roots[lead].real)
    up, down = (trial(state.density + sign * push, until) for sign in (1, -1))
    if min(up.min(), down.min()) < 0:
        return _UNMEASURED
    first = np.rint((state.density + push) * size) - np.rint((state.density - push) * size)
    mode = left[:, lead].conj()
    ratios = (up - down)[:, present] @ mode / (first[present] @ mode)
    turned_back = ratios * np.exp(-1j * np.angle(ratios.mean()))  # a spiral's turn is no part of its growth
    return _log_rate(mean_interval(turned_back.real), until)


def _log_rate(factor: Interval, duration: float) -> Interval:
    return Interval(*(np.log(value) / duration if value > 0 else np.nan for value in factor))
