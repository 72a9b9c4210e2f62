"""Compiling a loop with Numba, into a cache that no edit can leave stale."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit

from meanfield import law


def compiled(function: Callable[..., Any], *, variant: str = "", **options: Any) -> Callable[..., Any]:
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
    return njit(cache=True, nogil=True, **options)(function)


@cache
def _source() -> bytes:
    folders = [Path(__file__).parent, Path(law.__file__).parent]
    return b"".join(path.read_bytes() for folder in folders for path in sorted(folder.rglob("*.py")))
