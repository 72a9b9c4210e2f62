"""The values that common distributions exceed with a given chance. Importing scipy.stats would take half a second."""

from typing import Any

from numpy.typing import ArrayLike
from scipy import special


def of_normal(chance: ArrayLike) -> Any:
    return -special.ndtri(chance)


def of_student(chance: ArrayLike, freedom: ArrayLike) -> Any:
    return -special.stdtrit(freedom, chance)


def of_chi_square(chance: ArrayLike, freedom: ArrayLike) -> Any:
    return special.chdtri(freedom, chance)
