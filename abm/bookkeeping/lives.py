"""The lives of individuals as a table, with the traits that a user's class gives them."""

from numbers import Real
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .member import Member

_COLUMNS = {
    "unique_id": "int64",
    "species": "str",
    "parent_id": "Int64",
    "birth_time": "float64",
    "birth_cause": "str",
    "death_time": "float64",
    "death_cause": "string",
    "killer_id": "Int64",
    "killer_species": "string",
}
_NO_TRAITS = {*_COLUMNS, "model", "pos"}
_facts_of = attrgetter(*_COLUMNS)
_TAKEN = ("id", "age", "replicate", "point")  # by other columns
_PLAIN = (Real, str, np.bool_)


class Life(NamedTuple):
    facts: tuple
    traits: dict[str, Any]
    kind: type


def life_of(individual: Member) -> Life:
    """A trait is any public attribute that holds a number, a truth value or text."""
    traits = {
        name: value
        for name, value in vars(individual).items()
        if name not in _NO_TRAITS and name[0] != "_" and isinstance(value, _PLAIN)
    }
    return Life(_facts_of(individual), traits, type(individual))


def table_of(lives: list[Life], now: float) -> pd.DataFrame:
    lives = sorted(lives, key=lambda life: life.facts[0])
    table = pd.DataFrame([life.facts for life in lives], columns=list(_COLUMNS)).astype(_COLUMNS)
    table["age"] = table["death_time"].fillna(now) - table["birth_time"]
    for name in dict.fromkeys(name for life in lives for name in life.traits):
        table[f"trait_{name}" if name in _TAKEN else name] = _trait(name, lives)
    return table.rename(columns={"unique_id": "id"})


def _trait(name: str, lives: list[Life]) -> pd.Series:
    """An individual that never set it has its class's value. A mixture of kinds becomes text, as Parquet needs."""
    values = [life.traits.get(name, getattr(life.kind, name, None)) for life in lives]
    column = pd.Series([value if isinstance(value, _PLAIN) else None for value in values]).infer_objects()
    if column.dtype == object:
        column = column.convert_dtypes()
    return column.astype("string") if column.dtype == object else column
