"""What does a finite population of individuals really do, where the equations say stable or washed out?

This package offers everything that `meanfield`, `abm`, `scenarios` and `analysis` export, under one name:

    import syneco

    run = syneco.simulate(syneco.load("stochastic-extinction", engine="exact"))
    print(syneco.compare(run).equations)

It works even beside a file or folder of your own that has one of those four names.
"""

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from .own_packages import PACKAGES, answer_to_other_names, own_packages

if TYPE_CHECKING:
    from abm import *  # noqa: F403
    from analysis import *  # noqa: F403
    from meanfield import *  # noqa: F403
    from scenarios import *  # noqa: F403

answer_to_other_names()


def _export(name: str) -> Any:
    """Nothing is imported until it is asked for, so that the command starts quickly."""
    if name == "__all__":
        return [export for package in own_packages().values() for export in package.__all__]
    if name in PACKAGES:
        return own_packages()[name]
    # `from syneco import options` asks here first, and must not pay for importing everything.
    if name.isidentifier() and not name.startswith("_") and find_spec(f"syneco.{name}") is None:
        for package in own_packages().values():
            if name in package.__all__:
                return getattr(package, name)
    raise AttributeError(f"module 'syneco' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*PACKAGES, *_export("__all__")]


if not TYPE_CHECKING:  # a checker would take any misspelt name for an export
    __getattr__ = _export
