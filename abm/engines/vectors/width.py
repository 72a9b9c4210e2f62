"""How many replicates run side by side. That changes the speed, and never a result."""

from functools import cache

WIDEST = 8  # doubles in a register. Work is planned for it, so that the plan is the same on every processor.
MOST_IN_EXACT = 8  # lanes; more gain nothing in its longer step, and make a few replicates slower


def lanes_to_fill(single: bool = False, doubles: int | None = None) -> int:
    """Two registers, so that one can go on while the other awaits a result."""
    return 2 * (doubles or doubles_in_a_register()) * (2 if single else 1)


@cache
def doubles_in_a_register() -> int:
    """Of the processor that Numba compiles for."""
    from abm.engines.numba_internals import processor_features  # Numba is slow to import

    features = processor_features()
    return 8 if "+avx512f" in features else 4 if "+avx" in features else 2
