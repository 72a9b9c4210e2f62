"""All that relies on Numba's private names. tests/abm/engines/test_compiling.py fails if Numba changes them."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numba
from numba.core import cgutils
from numba.core.registry import cpu_target

__all__ = ["cgutils"]  # for the engines' own instructions

#: Options. Counting the references to arrays would slow every event, but a function without it can make none.
COUNTED: dict[str, Any] = {"_nrt": True}
UNCOUNTED: dict[str, Any] = {"_nrt": False}
NOT_FOR_PYTHON: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def processor_features() -> list[str]:
    """Of the processor that Numba compiles for."""
    return cpu_target.target_context.codegen().magic_tuple()[2].split(",")


def name_cache_files(function: Callable[..., Any], name: str) -> None:
    function.__qualname__ = name


@contextmanager
def caching_in(folder: Path) -> Iterator[None]:
    """For the functions that are decorated meanwhile. A user's own keep their place."""
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        yield
    finally:
        numba.config.CACHE_DIR = before


def cached(compiled: Any, folder: Path) -> Any:
    """Turns on the cache of a function that has not been compiled yet. A failure to save then costs only time."""
    with caching_in(folder):
        compiled.enable_caching()
    save = compiled._cache.save_overload

    def save_if_possible(*arguments: Any) -> None:
        try:
            save(*arguments)
        except OSError as error:
            logging.getLogger("syneco").warning(
                f"Compiled code cannot be kept in {folder} ({error.strerror}), and will be compiled again next time."
            )

    compiled._cache.save_overload = save_if_possible
    return compiled


def c_function(function: Callable[..., Any], signature: Any, folder: Path, **options: Any) -> Any:
    """As `numba.cfunc`, which compiles at once and so leaves no moment for `cached`."""
    from numba.core.ccallback import CFunc
    from numba.core.sigutils import normalize_signature

    made = cached(CFunc(function, normalize_signature(signature), locals={}, options=options), folder)
    made.compile()
    return made
