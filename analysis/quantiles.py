"""The values that common distributions exceed with a given chance. Importing scipy.stats would take half a second."""

from typing import Any

from scipy import special


def of_normal(chance: Any) -> Any:
    return -special.ndtri(chance)


def of_student(chance: Any, freedom: Any) -> Any:
    return -special.stdtrit(freedom, chance)


def of_chi_square(chance: Any, freedom: Any) -> Any:
    return special.chdtri(freedom, chance)
