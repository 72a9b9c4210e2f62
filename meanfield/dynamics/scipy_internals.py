"""All that relies on SciPy's private names: keeping memory flat over many solutions.

Each step of the LSODA in SciPy 1.17 takes a reference to the solver's two work arrays and never gives it back, so
they are never freed. Lending the same arrays to one solver after another makes that harmless, and changes no number.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

_PLACES = {"rwork": 4, "iwork": 5}  # among the integrator's call_args
_spare: defaultdict[tuple[str, int], list[np.ndarray]] = defaultdict(list)


@contextmanager
def borrowed_work_space(solver: object) -> Iterator[None]:
    """For a solver that has taken no step yet. A SciPy that is built otherwise is left as it is."""
    integrator = getattr(getattr(solver, "_lsoda_solver", None), "_integrator", None)
    arguments, lent = getattr(integrator, "call_args", []), []
    for name, place in _PLACES.items():
        fresh = getattr(integrator, name, None)
        if fresh is not None and len(arguments) > place and arguments[place] is fresh:
            spares = _spare[name, len(fresh)]
            try:
                array = spares.pop()  # one step, so that no two threads get the same
            except IndexError:
                array = fresh
            array[:] = fresh
            arguments[place] = array
            setattr(integrator, name, array)
            lent.append((spares, array))
    try:
        yield
    finally:
        for spares, array in lent:
            spares.append(array)
