"""Small things that are done to text and to numbers in more than one package."""

from collections.abc import Sequence


def printable(text: str) -> str:
    """With a space for each control character."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def significant(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def some(names: Sequence[str], most: int = 8, between: str = ", ") -> str:
    return between.join(
        names if len(names) <= most else [*names[: most - 1], f"and {len(names) - most + 1} more"]
    )
