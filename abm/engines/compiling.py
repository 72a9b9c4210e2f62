"""Compiling a loop with Numba, into a cache that no edit can leave stale."""

import hashlib
import threading
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any

from numba import cfunc, njit

from meanfield import law

_HELPING = {"_nrt": False, "error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
#: For a function that only compiled loops call, and that makes no array. Division by zero gives infinity.
helper = njit(**_HELPING)
#: For such a function with arrays among its arguments, which cost more to hand over than a short loop takes.
inlined = njit(**_HELPING, forceinline=True)


def compiled(
    function: Callable[..., Any], *, variant: str = "", c_signature: Any = None, **options: Any
) -> Any:
    """`function` as machine code that releases the GIL. `variant` tells apart the closures of one function.

    Numba watches only the file that defines a function, although helpers and constants from other files are
    compiled into it. But it names its cache files after the function, so that name is made to depend on the
    source of all the engines and of the law. A name for each variant also keeps processes that compile two of
    them at the same moment from being left with each other's code.
    """
    # A cached loop imports its module by name, and beside a user's own `abm` the package has another.
    identity = f"{function.__module__} {variant}"
    digest = hashlib.sha256(_source() + identity.encode()).hexdigest()[:24]
    function.__qualname__ = f"{function.__name__}_{digest}"
    if c_signature:
        return cfunc(c_signature, cache=True, **options)(function)
    return njit(cache=True, nogil=True, **options)(function)


def once(make: Callable[[str], Any]) -> Callable[[str], Any]:
    """Keeps what is compiled for each structure, even if several threads ask for it at the same moment."""
    remembered, lock = cache(make), threading.Lock()

    @wraps(remembered)
    def made(structure: str) -> Any:
        with lock:
            return remembered(structure)

    return made


@cache
def _source() -> bytes:
    folders = [Path(__file__).parent, Path(law.__file__).parent]
    return b"".join(path.read_bytes() for folder in folders for path in sorted(folder.rglob("*.py")))
