"""The sources of an environment. Each drives some parameters, and is independent of the others."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from .interventions import TOGETHER, Reach, places_table


@dataclass(frozen=True)
class Switching:
    """It stays in each state for an exponential time with the mean in `lasts`, and then goes to any other."""

    values: Mapping[str, tuple[float, ...]]  # of each parameter, by state
    lasts: tuple[float, ...]
    places: Reach = TOGETHER

    @property
    def parameters(self) -> list[str]:
        return list(self.values)

    @property
    def shares(self) -> np.ndarray:
        """Of the time, in the long run."""
        return np.array(self.lasts) / sum(self.lasts)

    @property
    def generator(self) -> np.ndarray:
        """The rates from the state of each row to that of each column."""
        count = len(self.lasts)
        return (1 - count * np.eye(count)) / (count - 1) / np.array(self.lasts)[:, None]

    @property
    def usual_wait(self) -> float:
        return sum(self.lasts) / len(self.lasts)

    def mean(self, name: str) -> float:
        return float(self.shares @ self.values[name])


@dataclass(frozen=True)
class Redrawn:
    """One standard normal score for each period moves all its parameters, about their stated values."""

    every: float
    sd: Mapping[str, float]
    distribution: str = "normal"
    memory: float = 0.0  # the correlation of one score with the next
    places: Reach = TOGETHER

    @property
    def parameters(self) -> list[str]:
        return list(self.sd)

    @property
    def usual_wait(self) -> float:
        return self.every

    def value(self, name: str, mean: Any, score: Any) -> Any:
        if self.distribution == "normal":
            return mean + self.sd[name] * score
        with np.errstate(all="ignore"):
            ratio = np.nan_to_num(np.divide(self.sd[name], mean), posinf=0, neginf=0)
        spread = np.sign(ratio) * np.sqrt(np.log1p(ratio**2))
        return mean * np.exp(spread * score - spread**2 / 2)


@dataclass(frozen=True)
class Record:
    """Each row holds until the next, and the last for as long as the one before it."""

    times: tuple[float, ...]
    values: Mapping[str, tuple[float, ...]]
    places: Reach = TOGETHER

    @property
    def parameters(self) -> list[str]:
        return list(self.values)

    @property
    def end(self) -> float:
        return 2 * self.times[-1] - self.times[-2]

    @property
    def usual_wait(self) -> float:
        return (self.end - self.times[0]) / len(self.times)

    def mean(self, name: str) -> float:
        return float(np.average(self.values[name], weights=np.diff(np.maximum([*self.times, self.end], 0))))


Source = Switching | Redrawn | Record


def as_table(source: Source) -> dict[str, Any]:
    """As a scenario file holds it, with a record's own values in place of its file."""
    return _own_keys(source) | places_table(source.places)


def _own_keys(source: Source) -> dict[str, Any]:
    if isinstance(source, Redrawn):
        return {key: value for key, value in asdict(source).items() if key != "places"}
    values = {name: list(each) for name, each in source.values.items()}
    if isinstance(source, Record):
        return {"record": {"time": list(source.times)} | values}
    return {"values": values, "lasts": source.lasts[0] if len(set(source.lasts)) == 1 else list(source.lasts)}
