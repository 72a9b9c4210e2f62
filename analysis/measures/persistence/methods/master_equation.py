"""The master equation, which is exact where the counts are few enough to list."""

import math

import numpy as np

from analysis.intervals import Interval
from analysis.measures.persistence.estimate import MASTER_EQUATION, Estimate
from analysis.measures.persistence.setup import EstimationSetup
from meanfield import Community, NotApplicableError
from meanfield.dynamics.integrators import fastest_rate
from meanfield.dynamics.on_a_timeline.driven import peak_densities
from meanfield.finite_size.master_equation.boxes import peak_counts
from meanfield.finite_size.master_equation.extinction_time import converged_chain
from meanfield.finite_size.master_equation.in_weather import weather_states
from meanfield.finite_size.master_equation.lattice import MAX_STATES, axes_of
from meanfield.finite_size.master_equation.surviving_chain import LONGEST_TIME
from meanfield.law.changes.possibility import memory_of_the_weather

# States in a cut across the box, for up to two species and for more. Either is solved in a few seconds.
_QUICK_FRONTS = (260, 600)
_WITH_CATASTROPHES = 4000  # states, since a catastrophe joins each to very many
_LEAST_ERROR = 1e-9


def by_master_equation(
    setup: EstimationSetup, size: float, *, patience: float = 1, start: Community | None = None
) -> Estimate:
    """`patience` widens the boxes that are tried."""
    theory = setup.theory
    community = (start or theory.community).rounded(size)
    weathers = weather_states(community)
    if theory.can_escape:
        raise NotApplicableError("no box of counts holds a population that can grow without bound")
    if size * (theory.exponent or 0) > math.log(LONGEST_TIME):
        raise NotApplicableError(f"the master equation cannot give a time beyond {LONGEST_TIME:g}")
    there, peaks = axes_of(community), peak_counts(community, size)
    for route in theory.direct_routes[:1]:
        peaks = np.maximum(peaks, size * route.densities.max(axis=0)[there])
    end = theory.metastable.community if theory.metastable else community
    centres = [end.initial, *(rival.densities for rival in theory.refuges if rival.densities is not None)]
    front, most_states = (
        int(patience * _QUICK_FRONTS[int(there.sum() > 2)]) // weathers,
        MAX_STATES // weathers,
    )
    if community.formulas.has_weather:
        horizon = 30 * max(1 / (fastest_rate(community) or 1), memory_of_the_weather(community))
        peaks = np.maximum(peaks, size * peak_densities(community, horizon)[there])
    if community.formulas.recurring:
        most_states = int(patience**0.5 * _WITH_CATASTROPHES) // weathers
    with setup.watch(f"master equation at size {size:g}") as show:
        chain, change = converged_chain(
            community,
            size,
            theory.groups,
            centres,
            peaks,
            is_stable=bool(theory.metastable),
            front=max(front, 1),
            most_states=most_states,
            below=theory.below or 1,
            progress=show,
        )
    log_time, error = math.log(chain.mean_time), max(change, _LEAST_ERROR)

    def chance_by(time: float) -> Interval:
        chance, low, high = chain.chance_by(time)
        return Interval(chance, low * (1 - error), min(high * (1 + error), 1))

    return Estimate(
        size,
        MASTER_EQUATION,
        Interval(log_time, log_time - error, log_time + error),
        [
            Interval(each, each * (1 - error), min(each * (1 + error), 1))
            for each in chain.first_lost.tolist()
        ],
        chance_by,
        f"{len(chain.counts):,} states",
    )
