"""The classes and reporters with which a run departs from the standard model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from meanfield import InputError
from meanfield.errors import instance


@dataclass(frozen=True)
class OwnRules:
    """A species follows its class in `by_species`, or else `agent`. It is false if nothing is the user's own."""

    agent: type | None = None
    by_species: Mapping[str, type] = field(default_factory=dict)
    model_class: type | None = None
    model_reporters: Mapping[str, Any] = field(default_factory=dict)
    agent_reporters: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, agent: Any, model_class: Any, model_reporters: Any, agent_reporters: Any) -> "OwnRules":
        """From the arguments of `simulate`."""
        common, by_species = (None, agent) if isinstance(agent, Mapping) else (agent, {})
        reporters = {"model_reporters": model_reporters or {}, "agent_reporters": agent_reporters or {}}
        for argument, given in reporters.items():
            for name, reporter in instance(argument, given, Mapping).items():
                if not (isinstance(name, str) and (callable(reporter) or isinstance(reporter, str | list))):
                    raise InputError(
                        f"{argument} gives each name a function or an attribute's name, not {name!r}: {reporter!r:.60}"
                    )
        return cls(common, dict(by_species), model_class, *map(dict, reporters.values()))

    def __bool__(self) -> bool:
        return bool(self.classes or self.reporter_names)

    @property
    def classes(self) -> list[type]:
        return [
            each for each in (self.model_class, self.agent, *self.by_species.values()) if each is not None
        ]

    @property
    def name(self) -> str | None:
        """None if the individuals follow the standard rules."""
        names = [_name_of(each) for each in (self.model_class, self.agent) if each is not None]
        names += [f"{_name_of(each)} for {species}" for species, each in sorted(self.by_species.items())]
        return ", ".join(names) or None

    @property
    def reporter_names(self) -> list[str]:
        kinds = {"model": self.model_reporters, "agent": self.agent_reporters}
        return sorted(f"{kind}.{name}" for kind, reporters in kinds.items() for name in reporters)

    def agents_of(self, species: Sequence[str]) -> type | dict[str, type] | None:
        """As the model takes them."""
        if not self.by_species:
            return self.agent
        return (dict.fromkeys(species, self.agent) if self.agent else {}) | dict(self.by_species)


def _name_of(given: object) -> str:
    return getattr(given, "__name__", repr(given))
