"""Mesa's reporters: those that every model has, and the values of a user's as tidy tables."""

from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import mesa
import numpy as np
import pandas as pd

from abm.bookkeeping.census import CensusModel
from meanfield import InputError
from meanfield.errors import unknown

_TAKEN = ("point", "replicate", "time", "id", "species")  # by other columns


def collector(
    model: CensusModel, model_reporters: Mapping[str, Any], agent_reporters: Mapping[str, Any]
) -> mesa.DataCollector:
    """With the time and the counts. No reporter of ours is a closure, so that the model can be pickled."""
    standard = {"time": "now"} | {name: partial(_count, name) for name in model.community.species}
    for name in standard.keys() & model_reporters.keys():
        raise InputError(f"the model reporter {name!r} is already collected; choose another name")
    return mesa.DataCollector(standard | dict(model_reporters), _of_agents(model, agent_reporters) or None)


class Reports:
    """The given reporters and those of the model's own `datacollector`, at the times when `take` is called."""

    def __init__(
        self, model: Any, model_reporters: Mapping[str, Any], agent_reporters: Mapping[str, Any]
    ) -> None:
        own = model.datacollector
        of_model = {name: each for name, each in own.model_reporters.items() if not _is_standard(name, each)}
        of_agents = dict(own.agent_reporters)
        for name in dict.fromkeys(name for each in own.agenttype_reporters.values() for name in each):
            of_agents.setdefault(name, partial(_by_class, own.agenttype_reporters, name))
        for name in (of_model.keys() & model_reporters.keys()) | (of_agents.keys() & agent_reporters.keys()):
            raise InputError(f"{type(model).__name__} already has a reporter {name!r}; choose another name")
        for name, attribute in model_reporters.items():
            if isinstance(attribute, str) and not hasattr(model, attribute):
                raise unknown(f"attribute of the model, for the reporter {name}:", attribute, _public(model))
        self._model = model
        self._collector = mesa.DataCollector(
            of_model | dict(model_reporters), of_agents | _of_agents(model, agent_reporters)
        )
        # Mesa has now turned them into functions. It would file their values by its step, which is not our time.
        self._of_agents, self._collector.agent_reporters = self._collector.agent_reporters, {}
        self._times: list[float] = []
        self._rows: list[tuple] = []

    @property
    def covers_agents(self) -> bool:
        return bool(self._of_agents)

    def take(self, time: float, *, of_agents: bool) -> None:
        if self._collector.model_reporters:
            self._times.append(time)
            self._collector.collect(self._model)
        if of_agents:
            reporters = self._of_agents.values()
            self._rows += [
                (
                    time,
                    agent.unique_id,
                    getattr(agent, "species", None),
                    *(_plain(each(agent)) for each in reporters),
                )
                for agent in self._model.agents
            ]

    def tables(self, replicate: int) -> dict[str, pd.DataFrame]:
        """Those that have rows."""
        tables = {}
        if self._times:
            values = {name: list(map(_plain, each)) for name, each in self._collector.model_vars.items()}
            tables["model_vars"] = {"time": self._times} | _renamed(values)
        if self._rows:
            times, ids, species, *columns = map(list, zip(*self._rows, strict=True))
            values = dict(zip(self._of_agents, columns, strict=True))
            tables["agent_vars"] = {"time": times, "id": ids, "species": species} | _renamed(values)
        return {
            name: pd.DataFrame({"replicate": replicate} | columns, dtype=object)
            for name, columns in tables.items()
        }


def joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """With one type for each column. Numbers are floats, since a sum of none is a whole 0 in some batches only."""
    table = pd.concat(tables, ignore_index=True)
    for name, column in table.items():
        kind = pd.api.types.infer_dtype(column)
        if name in ("replicate", "id"):
            table[name] = column.astype("int64")
        elif kind == "boolean":
            table[name] = column.astype("boolean")
        elif any(isinstance(value, str) for value in column):
            table[name] = column.astype("string")
        elif kind != "empty":
            table[name] = column.astype("float64")
    return table


def _plain(value: object) -> object:
    """Whatever is no number, truth value or None becomes text, as it is now."""
    return value if value is None or isinstance(value, Real | np.bool_) else str(value)


def _renamed(columns: Mapping[str, list]) -> dict[str, list]:
    return {f"reported_{name}" if name in _TAKEN else str(name): column for name, column in columns.items()}


def _of_agents(model: CensusModel, reporters: Mapping[str, Any]) -> dict[str, Any]:
    """An attribute is None for an agent that lacks it, but one that all lack is taken for a slip."""
    for name, attribute in reporters.items():
        if isinstance(attribute, str) and model.agents:
            first = attribute.partition(".")[0]
            if not any(hasattr(agent, first) for agent in model.agents):
                error = unknown(
                    f"attribute, for the reporter {name}:", first, _public(next(iter(model.agents)))
                )
                raise InputError(f"{error} One that is set later needs a default in the class")
    return {
        name: partial(_attribute, each) if isinstance(each, str) else each for name, each in reporters.items()
    }


def _public(thing: object) -> list[str]:
    return [name for name in dir(thing) if name[0] != "_" and not callable(getattr(type(thing), name, None))]


def _attribute(path: str, agent: object) -> object:
    for name in path.split("."):
        agent = getattr(agent, name, None)
    return agent


def _by_class(reporters: Mapping[type, Mapping[str, Callable]], name: str, agent: object) -> object:
    fitting = (each[name] for kind, each in reporters.items() if isinstance(agent, kind) and name in each)
    return next((reporter(agent) for reporter in fitting), None)


def _count(species: str, model: CensusModel) -> int:
    return model.counts[species]


def _is_standard(name: str, reporter: object) -> bool:
    return (name, reporter) == ("time", "now") or getattr(reporter, "func", None) is _count
