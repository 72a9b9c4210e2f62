"""The five published models: their equations, default numbers and labels for states."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np


class Slot(NamedTuple):
    """Where in a community a named number is kept."""

    field: str
    position: Any  # an index, (row, column), or the name of a parameter of the formulas
    sign: int = 0  # set for the papers' notation, where the number itself is never negative


@dataclass(frozen=True)
class Paper:
    name: str
    description: str
    source: str
    species: tuple[str, ...]
    equations: tuple[str, ...]  # in the paper's symbols, of which none is negative
    interactions: Mapping[str, int]  # coefficient -> its sign in the equations
    states: tuple[str, ...]  # the survivors of E1, E2, ..., by species number
    dying: tuple[int, ...] = ()  # species numbers whose own rate is a mortality, d_i
    ratios: Mapping[str, tuple[str, str]] = field(default_factory=dict)  # name -> (numerator, denominator)

    def __hash__(self) -> int:
        return hash(self.name)

    def growth_name(self, i: int) -> str:
        return f"d{i + 1}" if i + 1 in self.dying else f"a{i + 1}"

    def state_label(self, present: tuple[int, ...]) -> str | None:
        key = "".join(str(i + 1) for i in present)
        return f"E{self.states.index(key) + 1}" if key in self.states else None

    @cached_property
    def slots(self) -> dict[str, Slot]:
        slots = {
            key: Slot("effects", (int(key[1]) - 1, int(key[2]) - 1), sign)
            for key, sign in self.interactions.items()
        }
        for i in range(len(self.species)):
            dying = i + 1 in self.dying
            slots[self.growth_name(i)] = Slot("growth", i, -1 if dying else 1)
            slots[f"a{i + 1}{i + 1}"] = Slot("effects", (i, i), -1)
            slots[f"N{i + 1}"] = Slot("initial", i, 1)
            if not dying:
                slots[f"K{i + 1}"] = Slot("capacity", i, 1)
        return slots

    @cached_property
    def symbols(self) -> dict[tuple[str, Any], str]:
        """By the field and the position of their slots."""
        return {slot[:2]: name for name, slot in self.slots.items()}

    def values(
        self, growth: np.ndarray, effects: np.ndarray, capacity: Sequence[float | None]
    ) -> dict[str, float]:
        """Of its symbols other than the starting densities, in a community with these coefficients."""
        values = {}
        for name, (kept_in, position, _) in self.slots.items():
            if kept_in == "capacity":
                ratio = _ratio(growth[position], -effects[position, position])
                values[name] = ratio if growth[position] else capacity[position] or ratio
            elif kept_in != "initial":
                values[name] = abs(float((growth if kept_in == "growth" else effects)[position]))
        return values | {
            name: _ratio(values[above], values[below]) for name, (above, below) in self.ratios.items()
        }

    def defaults(self) -> dict[str, float]:
        values = {name: _DEFAULTS[name] for name in self.interactions}
        for i in range(len(self.species)):
            limit = f"a{i + 1}{i + 1}" if i + 1 in self.dying else f"K{i + 1}"
            values |= {name: _DEFAULTS[name] for name in (self.growth_name(i), limit, f"N{i + 1}")}
        return values


def _ratio(above: float, below: float) -> float:
    return float(above) / float(below) if below else float("inf")


# Figure 2 of Hari Prasad and Pattabhi Ramacharyulu (2013); a23 and d1 are ours.
_DEFAULTS = {
    "a1": 3.6, "a2": 4.0, "a3": 2.7, "a4": 1.0, "d1": 0.5,
    "K1": 1.4, "K2": 2.5, "K3": 3.0, "K4": 4.2, "a11": 3.6 / 1.4,
    "a12": 0.18, "a13": 0.98, "a21": 0.2, "a23": 0.09, "a24": 0.09, "a34": 0.1, "a43": 0.15,
    "N1": 0.5, "N2": 1.0, "N3": 0.8, "N4": 2.0,
}  # fmt: skip

_OURS = "The paper gives no numbers; these are ours."
_PREDATION = {"a12": -1, "a21": 1}
_MUTUALISM = {"a34": 1, "a43": 1}
_ONE_HOST = ("prey", "predator", "host", "mutualist")
_TWO_HOSTS = ("prey", "predator", "prey_host", "predator_host")
# fmt: off
_USUAL_ORDER = ("", "4", "3", "2", "1", "34", "24", "23", "14", "13", "12", "234", "134", "124", "123", "1234")
_SHANKER_ORDER = ("", "1", "2", "3", "4", "12", "13", "14", "23", "24", "34", "123", "124", "134", "234", "1234")
# fmt: on

HOST_OF_PREDATOR = Paper(
    name="host-of-predator",
    description=f"The predator's host has a mutualist (Ravindra Reddy). {_OURS}",
    source="B. Ravindra Reddy",
    species=_ONE_HOST,
    equations=(
        "dN1/dt = a1 N1 - a11 N1² - a12 N1 N2",
        "dN2/dt = a2 N2 - a22 N2² + a21 N2 N1 + a23 N2 N3",
        "dN3/dt = a3 N3 - a33 N3² + a34 N3 N4",
        "dN4/dt = a4 N4 - a44 N4² + a43 N4 N3",
    ),
    interactions=_PREDATION | {"a23": 1} | _MUTUALISM,
    states=_USUAL_ORDER,
)
MUTUAL_HOSTS = Paper(
    name="mutual-hosts",
    description="The hosts of prey and predator are mutualists "
    f"(Shanker, Lakshmi Narayan and Pattabhi Ramacharyulu). {_OURS}",
    source="N. Shanker, K. Lakshmi Narayan and N. Ch. Pattabhi Ramacharyulu",
    species=_TWO_HOSTS,
    equations=(
        "dN1/dt = a1 N1 - a11 N1² - a12 N1 N2 + a13 N1 N3",
        "dN2/dt = a2 N2 - a22 N2² + a21 N2 N1 + a24 N2 N4",
        "dN3/dt = a3 N3 - a33 N3² + a34 N3 N4",
        "dN4/dt = a4 N4 - a44 N4² + a43 N4 N3",
    ),
    interactions=_PREDATION | {"a13": 1, "a24": 1} | _MUTUALISM,
    states=_SHANKER_ORDER,
)
HOST_OF_PREY = Paper(
    name="host-of-prey",
    description=f"The prey's host has a mutualist (Srilatha 2012). {_OURS}",
    source="R. Srilatha (2012), Journal of Experimental Sciences 3(2):45-48",
    species=_ONE_HOST,
    equations=(
        "dN1/dt = a1 N1 - a11 N1² - a12 N1 N2 + a13 N1 N3",
        "dN2/dt = a2 N2 - a22 N2² + a21 N2 N1",
        "dN3/dt = a3 N3 - a33 N3² + a34 N3 N4",
        "dN4/dt = a4 N4 - a44 N4² + a43 N4 N3",
    ),
    interactions=_PREDATION | {"a13": 1} | _MUTUALISM,
    states=_USUAL_ORDER,
)
PREDATORY_HOSTS = Paper(
    name="predatory-hosts",
    description="The predator's host eats the prey's host (Hari Prasad and Pattabhi Ramacharyulu 2013). "
    "The numbers are those of the paper's figure 2.",
    source="B. Hari Prasad and N. Ch. Pattabhi Ramacharyulu (2013)",
    species=_TWO_HOSTS,
    equations=(
        "dN1/dt = a1 N1 - a11 N1² - a12 N1 N2 + a13 N1 N3",
        "dN2/dt = a2 N2 - a22 N2² + a21 N2 N1 + a24 N2 N4",
        "dN3/dt = a3 N3 - a33 N3² - a34 N3 N4",
        "dN4/dt = a4 N4 - a44 N4² + a43 N4 N3",
    ),
    interactions=_PREDATION | {"a13": 1, "a24": 1, "a34": -1, "a43": 1},
    states=_USUAL_ORDER,
)
DEPENDENT_PREY = Paper(
    name="dependent-prey",
    description=f"The prey dies without its host (Seshagiri Rao and Pattabhi Ramacharyulu 2010). {_OURS}",
    source="N. Seshagiri Rao and N. Ch. Pattabhi Ramacharyulu (2010), Int. eJournal of Math. and Eng. 41:411-431",
    species=("prey", "predator", "host"),
    equations=(
        "dN1/dt = -d1 N1 - a11 N1² - a12 N1 N2 + a13 N1 N3",
        "dN2/dt = a2 N2 - a22 N2² + a21 N2 N1",
        "dN3/dt = a3 N3 - a33 N3²",
    ),
    interactions=_PREDATION | {"a13": 1},
    states=("", "3", "2", "23", "13", "123"),
    dying=(1,),
    ratios={
        "e1": ("d1", "a11"),
        "k2": ("a2", "a22"),
        "k3": ("a3", "a33"),
        "p": ("a12", "a11"),
        "q": ("a21", "a22"),
        "c": ("a13", "a11"),
    },
)
PAPERS = {
    paper.name: paper
    for paper in (HOST_OF_PREDATOR, MUTUAL_HOSTS, HOST_OF_PREY, PREDATORY_HOSTS, DEPENDENT_PREY)
}
