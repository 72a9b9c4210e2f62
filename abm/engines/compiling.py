"""Compiling a loop with Numba, into a cache that no edit can leave stale."""

import threading
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar

from numba import njit

from .cache_folder import cache_folder, digest
from .numba_internals import NOT_FOR_PYTHON, UNCOUNTED, c_function, cached, name_cache_files

_Made = TypeVar("_Made")
#: For a function that only compiled loops call, and that makes no array. Division by zero gives infinity.
helper = njit(error_model="numpy", **UNCOUNTED, **NOT_FOR_PYTHON)
#: For such a function with arrays among its arguments, which cost more to hand over than a short loop takes.
inlined = njit(error_model="numpy", forceinline=True, **UNCOUNTED, **NOT_FOR_PYTHON)


def compiled(
    function: Callable[..., Any], *, variant: str = "", c_signature: Any = None, **options: Any
) -> Any:
    """`function` as machine code that releases the GIL. `variant` tells apart the closures of one function.

    A name for each variant keeps processes that compile two at the same moment from getting each other's code.
    """
    # A cached loop imports its module by name, and beside a user's own `abm` the package has another.
    name_cache_files(function, f"{function.__name__}_{digest(f'{function.__module__} {variant}'.encode())}")
    if c_signature:
        return c_function(function, c_signature, cache_folder(), **options)
    return cached(njit(nogil=True, **options)(function), cache_folder())


def once(make: Callable[[str], _Made]) -> Callable[[str], _Made]:
    """Keeps what is compiled for each structure, even if several threads ask for it at the same moment."""
    remembered, lock = cache(make), threading.Lock()

    @wraps(remembered)
    def made(structure: str) -> _Made:
        with lock:
            return remembered(structure)

    return made
