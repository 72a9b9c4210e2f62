"""What a Dask worker runs. It is sent as text and imports nothing of ours, since the worker may lack it all."""

import importlib.metadata
import pickle
import platform
from typing import Any


def installed(names: list[str]) -> dict[str, str | None]:
    found: dict[str, str | None] = {}
    for name in names:
        try:
            found[name] = platform.python_version() if name == "python" else importlib.metadata.version(name)
        except importlib.metadata.PackageNotFoundError:
            found[name] = None
    return found


def objection(wanted: dict[str, str]) -> str | None:
    """Why this worker could not be trusted to give the same numbers. Only a patch release is taken to be safe."""
    for name, version in installed(list(wanted)).items():
        if version is None:
            return f"lacks {name}"
        if version.split(".")[:2] != wanted[name].split(".")[:2]:
            return (
                f"has {name} {version} where this machine has {wanted[name]}, which could change the numbers"
            )
    return None


def work(wanted: dict[str, str], payload: bytes) -> tuple[str, str | None, Any]:
    """The worker's address, its objection, and else the pickled result of the pickled call."""
    import cloudpickle
    from distributed import get_worker

    address, fault = get_worker().address, objection(wanted)
    if fault:
        return address, fault, None
    try:
        call = pickle.loads(payload)
    except ImportError as error:
        return address, f"cannot import what the job needs ({error})", None
    # As bytes, neither a result nor an error needs our packages on the scheduler, which passes them on.
    try:
        return address, None, cloudpickle.dumps((call(), None))
    except Exception as error:
        return address, None, cloudpickle.dumps((None, error))
