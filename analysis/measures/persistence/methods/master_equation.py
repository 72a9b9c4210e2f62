"""The master equation, which is exact where the counts are few enough to list."""

import math

import numpy as np

from analysis.intervals import Interval
from analysis.measures.persistence.estimate import MASTER_EQUATION, Estimate
from analysis.measures.persistence.workbench import Workbench
from meanfield import Community, NotApplicableError
from meanfield.finite_size.master_equation.boxes import peak_counts
from meanfield.finite_size.master_equation.extinction_time import converged_chain
from meanfield.finite_size.master_equation.lattice import axes_of
from meanfield.finite_size.master_equation.surviving_chain import LONGEST_TIME
from meanfield.law.timeline import is_unchanging

# States in a cut across the box, for up to two species and for more. Either is solved in a few seconds.
_QUICK_FRONTS = (260, 600)
_LEAST_ERROR = 1e-9


def by_master_equation(
    bench: Workbench, size: float, *, patience: float = 1, start: Community | None = None
) -> Estimate:
    """`patience` widens the boxes that are tried."""
    outlook = bench.outlook
    community = (start or outlook.community).rounded(size)
    if not is_unchanging(community):
        raise NotApplicableError("the master equation is solved only without interventions and seasons")
    if outlook.can_escape:
        raise NotApplicableError("no box of counts holds a population that can grow without bound")
    if size * (outlook.exponent or 0) > math.log(LONGEST_TIME):
        raise NotApplicableError(f"the master equation cannot give a time beyond {LONGEST_TIME:g}")
    there, peaks = axes_of(community), peak_counts(community, size)
    for route in outlook.direct_routes[:1]:
        peaks = np.maximum(peaks, size * route.densities.max(axis=0)[there])
    end = outlook.stay.community if outlook.stay else community
    centres = [end.initial, *(rival.densities for rival in outlook.refuges if rival.densities is not None)]
    front = int(patience * _QUICK_FRONTS[int(there.sum() > 2)])
    with bench.watch(f"master equation at size {size:g}") as show:
        chain, change = converged_chain(
            community,
            size,
            outlook.groups,
            centres,
            peaks,
            is_stable=bool(outlook.stay),
            front=front,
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
