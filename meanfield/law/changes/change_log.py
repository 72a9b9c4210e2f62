"""What the weather was in some replicates, and how many individuals their interventions took or added."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from meanfield.law.community import Community, Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

    from meanfield.law.landscape.places import Places


class ChangeLog:
    def __init__(self) -> None:
        self._weather: list[tuple[Any, ...]] = []
        self._interventions: list[tuple[Any, ...]] = []

    def weather(
        self, rows: Ints, times: Floats, values: Mapping[str, Floats], places: Ints | None = None
    ) -> None:
        where = np.full(len(rows), -1) if places is None else places
        self._weather += [(rows, times, where, name, each) for name, each in values.items()]

    def intervention(
        self, rows: Ints, times: Floats, position: int, changes: np.ndarray, places: Ints | None = None
    ) -> None:
        """`changes` of the counts are shaped (row, species)."""
        self._interventions.append(
            (rows, times, np.full(len(rows), -1) if places is None else places, position, changes)
        )

    def in_places(self, time: float, position: int, changes: np.ndarray, struck: Ints | None) -> None:
        """In one replicate, with `changes` for each of the places that were `struck`, or for any parts of the whole."""
        changes = changes.sum(axis=0, keepdims=True) if struck is None else changes
        self.intervention(
            np.zeros(len(changes), np.int64), np.full(len(changes), time), position, changes, struck
        )

    def take_in(self, single: "ChangeLog", row: int) -> None:
        """The log of one replicate, as this row's."""
        self._weather += [(rows + row, *rest) for rows, *rest in single._weather]
        self._interventions += [(rows + row, *rest) for rows, *rest in single._interventions]

    def tables(
        self, community: Community, first_replicate: int, places: "Places | None" = None
    ) -> "dict[str, pd.DataFrame]":
        """An intervention has a row for each species that it names, or for all if it names none.

        With `places`, each row says which it is about, unless that is all of them.
        """
        formulas, tables = community.formulas, {}

        def frame(replicate: Ints, time: Floats, place: Ints, **others: Any) -> "pd.DataFrame":
            import pandas as pd

            located = places.columns(place, may_be_blank=True) if places else {}
            return pd.DataFrame({"replicate": replicate + first_replicate, "time": time, **located, **others})

        if formulas.sources:
            names = [name for source in formulas.sources.values() for name in source.parameters]
            entries = [(*first, names.index(name), each) for *first, name, each in self._weather]
            *first, which, value = _columns(entries, (int, float, int, int, float))
            tables["weather"] = frame(*first, parameter=_named(names, which), value=value)
        if every := formulas.all_interventions:
            species = community.species
            touched = [[i for i, *_ in each.on_species(species)] or range(len(species)) for each in every]
            entries_of_species = [
                (*first, k, i, changes[:, i])
                for *first, k, changes in self._interventions
                for i in touched[k]
            ]
            *first, position, which, change = _columns(entries_of_species, (int, float, int, int, int, int))
            tables["interventions"] = frame(
                *first, intervention=position + 1, species=_named(species, which), change=change
            )
        return tables


def _columns(entries: list[Any], kinds: tuple[type, ...]) -> list[np.ndarray]:
    """By replicate, and then in the order of the log."""
    if not entries:
        return [np.zeros(0, kind) for kind in kinds]
    lengths = [len(entry[0]) for entry in entries]
    columns: list[np.ndarray] = [
        (np.concatenate(column) if np.ndim(column[0]) else np.repeat(column, lengths)).astype(kind)
        for column, kind in zip(zip(*entries, strict=True), kinds, strict=True)
    ]
    order = np.argsort(columns[0], kind="stable")
    return [column[order] for column in columns]


def _named(names: Any, which: Ints) -> Any:
    import pandas as pd

    return pd.array(list(names), dtype="string[pyarrow]").take(which)
