"""How many replicates run side by side. That changes the speed, and never a result."""

from functools import cache


@cache
def doubles_in_a_register() -> int:
    """Of the processor that Numba compiles for."""
    from numba.core.registry import cpu_target

    features = cpu_target.target_context.codegen().magic_tuple()[2].split(",")
    return 8 if "+avx512f" in features else 4 if "+avx" in features else 2
